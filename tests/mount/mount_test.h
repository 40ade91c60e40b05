// The base of the tests on real mounts.
#pragma once

#include <sys/stat.h>

#include <fcntl.h>
#include <cstdlib>
#include <memory>

#include "absl/strings/str_cat.h"
#include "cache/base/posix.h"
#include "tests/fixtures/samples.h"
#include "tests/support/expect.h"
#include "tests/support/folder.h"
#include "tests/support/process.h"

namespace framefs::test {

// Has the folders src, mnt and idx. A daemon that fails to mount, or to exit with 0, fails the
// test.
class MountTest : public testing::Test {
 protected:
  MountTest();
  void TearDown() override { Unmount(); }

  // `before` is shell text, such as a ulimit. The daemon's messages go to the file log.
  void Mount(const std::string& options = "", const std::string& source = "src",
             const std::string& before = "");
  void Unmount();
  void KillDaemon();
  bool IsMounted() const;

  // In the folder that holds src and mnt.
  Ran Run(const std::string& command) const { return Shell("cd " + top_.path() + "\n" + command); }
  // The output of a command that must succeed.
  std::string Output(const std::string& command) const;

  // The same for a Python program, which has the usual modules.
  std::string Python(const std::string& program, const std::string& before = "") const {
    return Output(before +
                  "/usr/bin/python3 - <<'END'\nimport errno, fcntl, json, mmap, os, random, "
                  "signal, subprocess, sys, time\n" +
                  program + "\nEND");
  }
  // Until a shell command succeeds.
  bool Soon(const std::string& command) const {
    return Eventually([&] { return Run(command).status == 0; });
  }

  std::string InSource(const std::string& name) const { return top_ / ("src/" + name); }
  std::string InMount(const std::string& name) const { return top_ / ("mnt/" + name); }
  void Put(const std::string& name, const std::string& bytes) const {
    ReplaceFile(InSource(name), bytes);
  }
  void PutSamples() const;
  std::string Get(const std::string& name) const { return ReadFile(InMount(name)); }
  int ErrorOf(const std::string& name) const { return TryRead(InMount(name)).error; }
  struct stat StatOf(const std::string& name) const;
  // A number from @/stats.json.
  uint64_t Counted(const std::string& key) const;
  // A number from the daemon's /proc/PID/status.
  uint64_t DaemonStatus(const std::string& key) const;

  const TempFolder top_;
  std::unique_ptr<Process> daemon_;
};

inline constexpr char kAsNobody[] = "setpriv --reuid 65534 --regid 65534 --clear-groups ";

// How long a test of timing runs: FRAMEFS_CHURN_SECONDS, or else `usual`.
int ChurnSeconds(int usual);

// Sanitizers reserve terabytes of address space and keep freed memory, so bounds on either say
// nothing.
inline bool MemoryIsMeasurable() { return secure_getenv("FRAMEFS_SANITIZED_DIR") == nullptr; }

}  // namespace framefs::test
