// Notices sequential readers, and keeps a plan for decoding ahead of each.
#pragma once

#include <array>
#include <functional>
#include <memory>

#include "cache/read/read_ahead.h"

namespace framefs {

// Follows the sequences of one open file. Requests may arrive out of order. Thread-safe; lock
// order: this, then a plan, then the cache or a pool.
class SequenceDetector {
 public:
  // `near_end`, if given, is called once when read-ahead runs out of file. It must be quick.
  explicit SequenceDetector(ReadAhead& read_ahead, std::function<void()> near_end = nullptr)
      : read_ahead_(read_ahead), near_end_(std::move(near_end)) {}
  ~SequenceDetector();

  // To be called before each read.
  ReadRequest Observe(const SlicedContentPtr& content, uint64_t offset, uint64_t size);

 private:
  struct Sequence {
    uint64_t start = 0;
    uint64_t next = 0;
    uint64_t bytes = 0;
    uint64_t last_used = 0;
    bool expected = false;  // its file was warmed for it
    std::shared_ptr<ReadAhead::Plan> plan;
  };

  Sequence* Match(uint64_t offset) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunAhead(Sequence& sequence, const SlicedContentPtr& content)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  ReadAhead& read_ahead_;
  Mutex mutex_;
  std::function<void()> near_end_ ABSL_GUARDED_BY(mutex_);
  std::array<Sequence, 16> sequences_ ABSL_GUARDED_BY(mutex_);
  uint64_t requests_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
