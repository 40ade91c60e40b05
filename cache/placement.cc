#include "cache/placement.h"

#include <sched.h>
#include <unistd.h>

namespace framefs {

void KeepOffCore(pthread_t thread, int core) {
  cpu_set_t cores;
  if (sched_getaffinity(getpid(), sizeof cores, &cores) != 0) return;
  if (core >= 0 && CPU_COUNT(&cores) > 1) CPU_CLR(static_cast<size_t>(core), &cores);
  pthread_setaffinity_np(thread, sizeof cores, &cores);
}

void AllowEveryCore(pthread_t thread) { KeepOffCore(thread, -1); }

}  // namespace framefs
