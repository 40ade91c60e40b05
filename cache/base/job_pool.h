// Threads that start when there is work for them.
#pragma once

#include <deque>
#include <functional>
#include <list>
#include <optional>
#include <thread>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "cache/base/mutex.h"

namespace framefs {

// Jobs in one queue run one at a time, and only a few queues of a group run at once. So any number
// of callers waiting for one slow file take up a few threads, and never all of them. If the system
// gives it no thread at all, Post runs the jobs itself. Thread-safe.
class JobPool {
 public:
  using Job = std::function<void()>;

  struct SerialQueue {
    uint64_t group;
    uint64_t key;
  };

  enum class Urgency { kInTurn, kFirst };

  explicit JobPool(size_t most_threads, size_t queues_per_group = 1)
      : most_threads_(most_threads), queues_per_group_(queues_per_group) {}
  ~JobPool() { Stop(); }

  void Post(Job job);
  // An `id` other than 0 is the poster's own name for the job.
  void Post(SerialQueue queue, Job job, Urgency urgency = Urgency::kInTurn, uint64_t id = 0);
  // Runs `job`, which must not throw, on this thread, as the next of its queue. False if the pool
  // has stopped. A job may call this for another group, as long as no job of that group ever waits
  // for its own.
  bool RunInTurn(SerialQueue queue, absl::FunctionRef<void()> job);

  // Has a job that has got its queue go on without it. Does nothing for any other.
  void LeaveQueue(uint64_t id);

  // Waits for the running jobs. The others, and any posted later, are dropped.
  void Stop();

 private:
  struct Entry {
    std::optional<SerialQueue> queue;
    Job job;
    uint64_t id = 0;
    bool* has_turn = nullptr;  // instead of a job, for a caller of RunInTurn
  };

  struct Group {
    std::vector<uint64_t> busy_keys;
    std::list<Entry> waiting;
  };

  bool TryStart(Group& group, uint64_t key) const;
  void MakeReady(Entry entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Finish(SerialQueue queue) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Run(const std::deque<Entry>::iterator& ready, MutexLock& lock)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Has a thread take the ready jobs: one of the pool's, or else this one.
  void WakeOrRun();
  void Work();

  const size_t most_threads_;
  const size_t queues_per_group_;
  Mutex mutex_;
  Condition has_work_;
  Condition turn_passed_;
  std::deque<Entry> ready_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, Group> groups_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, SerialQueue> queues_by_id_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::thread> threads_ ABSL_GUARDED_BY(mutex_);
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace framefs
