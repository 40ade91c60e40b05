#include <malloc.h>
#include <sys/resource.h>

#include <csignal>

#include "fs/command_line.h"

namespace {

// One heap lets any thread reuse what another has freed, which keeps memory within its bound.
// Freed frames stay in it, since faulting their pages in again costs as much as decoding them.
void TuneAllocator() {
  // NOLINTBEGIN(concurrency-mt-unsafe): there is only one thread yet.
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_MMAP_THRESHOLD, 16 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  // NOLINTEND(concurrency-mt-unsafe)
}

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

int main(int argc, char** argv) {
  TuneAllocator();
  RaiseDescriptorLimit();
  std::signal(SIGXFSZ, SIG_IGN);  // an index that is over `ulimit -f` is only not saved
  return static_cast<int>(framefs::RunCommandLine({argv, argv + argc}));
}
