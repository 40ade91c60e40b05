// The threads that parse lines while others decode them.
#pragma once

#include <atomic>
#include <memory>

#include "cache/base/job_pool.h"

namespace framefs {

// It takes only a few groups of lines at a time, which bounds their memory. A reader that gets no
// slot parses the group itself, so the work spreads evenly over the cores. Thread-safe.
class ParserPool {
 public:
  struct SlotReleaser {
    void operator()(ParserPool* pool) const { ++pool->free_slots_; }
  };
  // Room for one group, until this is reset.
  using Slot = std::unique_ptr<ParserPool, SlotReleaser>;

  // A decoder delivers several groups at once, so each thread has a few that wait.
  explicit ParserPool(size_t threads)
      : slot_count_(threads == 0 ? 0 : 2 * threads + 4),
        free_slots_(slot_count_),
        threads_(threads) {}

  size_t slot_count() const { return slot_count_; }
  // Null if all are taken.
  Slot TryTakeSlot() {
    size_t free = free_slots_;
    while (free > 0 && !free_slots_.compare_exchange_weak(free, free - 1)) {
    }
    return Slot(free > 0 ? this : nullptr);
  }
  void Post(JobPool::Job job) { threads_.Post(std::move(job)); }

 private:
  const size_t slot_count_;
  std::atomic<size_t> free_slots_;
  JobPool threads_;
};

}  // namespace framefs
