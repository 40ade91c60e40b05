#include "cache/parallel.h"

#include <algorithm>
#include <system_error>
#include <thread>

namespace framefs {

// Helpers are threads of their own, since an item can take minutes and would hold up a pool.
Status RunInParallel(Engine& engine, WorkCounter& work, size_t count, WorkspaceTask task,
                     size_t least_threads) {
  std::atomic<size_t> next = 0;
  Mutex mutex;
  Status failure;
  const auto run = [&] {
    for (size_t item = next++; item < count; item = next++) {
      const Status status = CatchingExceptions([&] {
        DecoderResources resources(engine.memory, work);
        RETURN_IF_ERROR(resources.Advance(0));
        return task(item, resources.workspace());
      });
      if (status.ok()) continue;
      next = count;
      const MutexLock lock(mutex);
      failure.Update(status);
    }
  };
  const size_t threads = std::max<size_t>(engine.options.threads, least_threads);
  std::vector<std::jthread> helpers;
  try {
    while (helpers.size() + 1 < std::min(count, threads) && engine.helper_threads < 4 * threads) {
      helpers.emplace_back([&] {
        ++engine.helper_threads;
        run();
        --engine.helper_threads;
      });
    }
  } catch (const std::system_error&) {
    // Those that did start, or this thread alone, will do.
  }
  run();
  helpers.clear();
  return failure;
}

}  // namespace framefs
