// Notices sequential readers, and has workers decode what they will ask for next.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>

#include "cache/frame_reader.h"

namespace framefs {

// The workers, shared by all readers. Thread-safe.
class Prefetcher {
 public:
  // `lanes` is where streamed frames are decoded.
  Prefetcher(FrameCache& cache, FrameReader& reader, JobPool& lanes, size_t threads)
      : cache_(cache),
        reader_(reader),
        lanes_(lanes),
        threads_(threads),
        workers_(threads),
        light_workers_(std::max<size_t>(threads - 1, 1)) {}

  // Decodes the start of a file that is expected to be read next.
  void Warm(ContentPtr content);
  void Stop() {
    workers_.Stop();
    light_workers_.Stop();
  }

 private:
  friend class ReadAhead;
  class Plan;

  // How far to run ahead of a reader at `position`; 0 if the cache has no room for it.
  uint64_t WindowAt(const Content& content, uint64_t position) const;
  bool IsWarm(const Content& content) const;

  FrameCache& cache_;
  FrameReader& reader_;
  JobPool& lanes_;
  const size_t threads_;
  std::atomic<size_t> live_plans_ = 0;
  JobPool workers_;
  // Small frames decode about as fast as the kernel copies them, so the reader needs a core of its
  // own; when it catches up, it decodes the next frame itself.
  JobPool light_workers_;
};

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
