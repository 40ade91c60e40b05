// Threads that start when there is work for them.
#pragma once

#include <deque>
#include <functional>
#include <list>
#include <optional>
#include <thread>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/base/mutex.h"

namespace framefs {

// Jobs in one lane run one at a time, and only a few lanes of a group run at once. So any number
// of callers waiting for one slow file take up a few threads, and never all of them. Thread-safe.
class JobPool {
 public:
  using Job = std::function<void()>;

  struct Lane {
    uint64_t group;
    uint64_t key;
  };

  enum class Urgency { kInTurn, kFirst };

  explicit JobPool(size_t most_threads, size_t lanes_per_group = 1)
      : most_threads_(most_threads), lanes_per_group_(lanes_per_group) {}
  ~JobPool() { Stop(); }

  void Post(Job job);
  void Post(Lane lane, Job job, Urgency urgency = Urgency::kInTurn);

  // Waits for the running jobs. The others, and any posted later, are dropped.
  void Stop();

 private:
  struct Entry {
    std::optional<Lane> lane;
    Job job;
  };

  struct Group {
    std::vector<uint64_t> busy_keys;
    std::list<Entry> waiting;
  };

  bool TryStart(Group& group, uint64_t key) const;
  void MakeReady(Entry entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Finish(Lane lane) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Work();

  const size_t most_threads_;
  const size_t lanes_per_group_;
  Mutex mutex_;
  Condition has_work_;
  std::deque<Entry> ready_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, Group> groups_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::thread> threads_ ABSL_GUARDED_BY(mutex_);
  size_t idle_ ABSL_GUARDED_BY(mutex_) = 0;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace framefs
