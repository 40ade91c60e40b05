// Mounts a folder as a slow server would give it, for scripts/bench. SIGTERM ends it.

#include <csignal>
#include <iostream>

#include "tests/mount/slow_source.h"

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: slow_mount FOLDER MOUNTPOINT\n";
    return 2;
  }
  sigset_t ending;
  sigemptyset(&ending);
  sigaddset(&ending, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &ending, nullptr);
  try {
    const framefs::test::SlowSource source(argv[1], argv[2]);
    int received = 0;
    return sigwait(&ending, &received);
  } catch (const std::exception& failure) {
    std::cerr << "slow_mount: " << failure.what() << "\n";
    return 1;
  }
}
