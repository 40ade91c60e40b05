#include "tests/support/process.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <system_error>
#include <thread>

#include "tests/support/folder.h"

namespace framefs::test {

Process::Process(const std::string& command) {
  std::string shell = "/bin/bash";
  std::string flag = "-c";
  std::string script =
      "set -o pipefail; export LC_ALL=C "
      "PATH=${FRAMEFS_SANITIZED_DIR:+$FRAMEFS_SANITIZED_DIR:}'" FRAMEFS_BINARY_DIR
      "':$PATH:/usr/sbin; " +
      command;
  const std::array<char*, 4> words = {shell.data(), flag.data(), script.data(), nullptr};
  if (const int error = posix_spawn(&id_, words[0], nullptr, nullptr, words.data(), environ)) {
    throw std::system_error(error, std::generic_category());
  }
}

Process::~Process() { Stop(SIGKILL); }

void Process::Reap(int flags) {
  int status = 0;
  if (!status_ && waitpid(id_, &status, flags) == id_) {
    status_ = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
  }
}

bool Process::IsRunning() {
  Reap(WNOHANG);
  return !status_;
}

int Process::Wait() {
  Reap(0);
  return status_.value_or(-1);
}

int Process::Stop(int signal) {
  if (IsRunning()) kill(id_, signal);
  return Wait();
}

Ran Shell(const std::string& command) {
  const TempFolder folder;
  const int status = Process("exec </dev/null >" + folder / "out" + " 2>&1\n" + command).Wait();
  return {status, ReadFile(folder / "out")};
}

uint64_t NumberFromEnvironment(const char* name, uint64_t otherwise) {
  const char* const given = secure_getenv(name);
  return given == nullptr ? otherwise : std::stoull(given);
}

bool Eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

}  // namespace framefs::test
