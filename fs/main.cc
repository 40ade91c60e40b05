#include <sys/resource.h>

#include <fcntl.h>
#include <unistd.h>
#include <csignal>

#include "cache/base/heap.h"
#include "fs/command_line.h"

namespace {

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

// Otherwise a file that is opened later would take the place of one, and a daemon closes them.
void OpenStandardDescriptors() {
  for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; ++fd) {
    // Writing to a descriptor that was closed must still fail.
    if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0) open("/", O_PATH);
  }
}

}  // namespace

int main(int argc, char** argv) {
  OpenStandardDescriptors();
  framefs::TuneHeap();
  RaiseDescriptorLimit();
  std::signal(SIGXFSZ, SIG_IGN);  // an index that is over `ulimit -f` is only not saved
  return static_cast<int>(framefs::RunCommandLine({argv, argv + argc}));
}
