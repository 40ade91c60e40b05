#include "cache/parallel.h"

#include <algorithm>
#include <system_error>
#include <thread>

namespace framefs {

// Helpers are threads of their own, since an item can take minutes and would hold up a pool.
Status RunInParallel(Engine& engine, WorkCounter& work, size_t count, WorkspaceTask task,
                     TaskKind kind) {
  constexpr size_t kThreadsThatWait = 20;
  constexpr size_t kThreadsThatAlsoDecode = 8;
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
  size_t threads = engine.options.threads;
  if (kind == TaskKind::kWaiting) threads = std::max(threads, kThreadsThatWait);
  if (kind == TaskKind::kWaitingAndDecoding) threads = std::max(threads, kThreadsThatAlsoDecode);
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
