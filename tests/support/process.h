// Other programs.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

namespace framefs::test {

struct Ran {
  int status;          // as a shell gives it
  std::string output;  // standard output and error together
};

// Runs bash with pipefail. The framefs under test is first on PATH: the one in
// $FRAMEFS_SANITIZED_DIR, or else that of this build.
Ran Shell(const std::string& command);

// A shell command in the background. It is killed if it is still running at the end.
class Process {
 public:
  explicit Process(const std::string& command);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t id() const { return id_; }
  bool IsRunning();
  int Wait();
  int Stop(int signal);

 private:
  void Reap(int flags);

  pid_t id_ = 0;
  std::optional<int> status_;
};

// For a test that can be told to run for longer, or with another seed.
uint64_t NumberFromEnvironment(const char* name, uint64_t otherwise);

// Polls until `condition` holds. The deadline is far enough to mean "never", not "slowly".
bool Eventually(const std::function<bool()>& condition);

}  // namespace framefs::test
