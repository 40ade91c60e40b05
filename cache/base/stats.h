// Counters for the whole mount. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>

namespace framefs {

class Counter {
 public:
  void Add(uint64_t amount = 1) { value_.fetch_add(amount, std::memory_order_relaxed); }
  uint64_t value() const { return value_.load(std::memory_order_relaxed); }

 private:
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
