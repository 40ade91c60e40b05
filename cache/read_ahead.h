// Notices sequential readers, and keeps a plan for decoding ahead of each.
#pragma once

#include <array>

#include <functional>
#include <memory>
#include <mutex>

#include "cache/prefetcher.h"

namespace framefs {

// Follows the streams of one open file. Requests may arrive out of order. Thread-safe; lock order:
// this, then a plan, then the cache or a pool.
class ReadAhead {
 public:
  // `near_end`, if given, is called once when read-ahead runs out of file. It must be quick.
  explicit ReadAhead(Prefetcher& prefetcher, std::function<void()> near_end = nullptr)
      : prefetcher_(prefetcher), near_end_(std::move(near_end)) {}
  ~ReadAhead();

  // To be called before each read.
  ReadRequest Observe(const ContentPtr& content, uint64_t offset, uint64_t size);
  // May be called after a read, to lend the thread to the latest stream while it `is_free`.
  void Help(absl::FunctionRef<bool()> is_free);

 private:
  struct Stream {
    uint64_t start = 0;
    uint64_t next = 0;
    uint64_t bytes = 0;
    uint64_t last_used = 0;
    bool expected = false;  // its file was warmed for it
    std::shared_ptr<Prefetcher::Plan> plan;
  };

  Stream* Match(uint64_t offset);
  void RunAhead(Stream& stream, const ContentPtr& content);

  Prefetcher& prefetcher_;
  std::mutex mutex_;
  std::function<void()> near_end_ ABSL_GUARDED_BY(mutex_);
  std::array<Stream, 8> streams_ ABSL_GUARDED_BY(mutex_);
  uint64_t requests_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
