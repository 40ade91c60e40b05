#include <sys/resource.h>

#include <csignal>

#include "cache/heap.h"
#include "fs/command_line.h"

namespace {

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

int main(int argc, char** argv) {
  framefs::TuneHeap();
  RaiseDescriptorLimit();
  std::signal(SIGXFSZ, SIG_IGN);  // an index that is over `ulimit -f` is only not saved
  return static_cast<int>(framefs::RunCommandLine({argv, argv + argc}));
}
