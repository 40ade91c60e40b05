// Counters for the whole mount. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>

namespace framefs {

class Counter {
 public:
  // While one lives, what its thread does is not counted.
  class UncountedScope {
   public:
    UncountedScope() { ++pauses_; }
    UncountedScope(const UncountedScope&) = delete;
    UncountedScope& operator=(const UncountedScope&) = delete;
    ~UncountedScope() { --pauses_; }
  };

  void Add(uint64_t amount = 1) {
    if (pauses_ == 0) value_.fetch_add(amount, std::memory_order_relaxed);
  }
  uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
  static inline thread_local int pauses_ = 0;
  std::atomic<uint64_t> value_ = 0;
};

struct Stats {
  Counter hits;
  Counter misses;
  Counter evictions;
  Counter bytes_decoded;
  Counter bytes_read;
  Counter indexes_built;
  Counter indexes_loaded;
  Counter checkpoints_used;
  Counter errors;
};

}  // namespace framefs
