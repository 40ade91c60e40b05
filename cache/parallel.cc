#include "cache/parallel.h"

#include <sched.h>

#include <algorithm>
#include <system_error>
#include <thread>

#include "cache/placement.h"

namespace framefs {

// Helpers are threads of their own, since an item can take minutes and would hold up a pool.
Status RunInParallel(Engine& engine, Effort& effort, size_t count, WorkspaceTask task) {
  std::atomic<size_t> next = 0;
  std::mutex mutex;
  Status failure;
  const auto work = [&] {
    for (size_t item = next++; item < count; item = next++) {
      const Status status = CatchingOutOfMemory([&] {
        Workbench bench(engine.memory, Workbench::Pace::kPatient, &effort);
        RETURN_IF_ERROR(bench.Advance(0));
        return task(item, bench.workspace());
      });
      if (status.ok()) continue;
      next = count;
      const std::lock_guard lock(mutex);
      failure.Update(status);
    }
  };
  const size_t threads = engine.options.threads;
  std::vector<std::jthread> helpers;
  try {
    while (helpers.size() + 1 < std::min(count, threads) && engine.helper_threads < 4 * threads) {
      // The lock makes a helper wait until it has been sent elsewhere.
      const std::lock_guard placing(mutex);
      helpers.emplace_back([&] {
        ++engine.helper_threads;
        { const std::lock_guard placed(mutex); }
        AllowEveryCore(pthread_self());
        work();
        --engine.helper_threads;
      });
      KeepOffCore(helpers.back().native_handle(), sched_getcpu());
    }
  } catch (const std::system_error&) {
    // Those that did start, or this thread alone, will do.
  }
  work();
  helpers.clear();
  return failure;
}

}  // namespace framefs
