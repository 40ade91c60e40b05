// How the program speaks to its user. Thread-safe.
#pragma once

#include <atomic>

#include "absl/strings/string_view.h"

namespace framefs {

enum class ExitCode { kSuccess = 0, kFailure = 1, kWrongCall = 2 };

// One escaped line on standard error.
void Report(absl::string_view message);

// Where a mount's messages go: to standard error, until the daemon has left its terminal.
class DaemonLog {
 public:
  void Report(absl::string_view message) const;
  void SwitchToSyslog();

 private:
  std::atomic<bool> uses_syslog_ = false;
};

}  // namespace framefs
