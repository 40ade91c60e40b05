// Decodes what readers will ask for next. The whole policy:
//
// - SequenceDetector takes a reader for sequential once it has gone forward for 256 KiB.
// - A Plan then keeps a window ahead of it decoded: 4 MiB, or three frames per thread if that is
//   more. All windows share up to half the cache, and none is over four times what has been read.
// - Workers decode light frames in batches, which take fewer system calls. Each span of a streamed
//   frame has a queue of its own.
// - A reader that catches up decodes a later frame instead of waiting.
#pragma once

#include <atomic>
#include <memory>

#include "cache/read/frame_reader.h"

namespace framefs {

// The workers, shared by all readers. Thread-safe.
class ReadAhead {
 public:
  class Plan;

  // `stream_jobs` is where streamed frames are decoded.
  ReadAhead(FrameCache& cache, FrameReader& reader, JobPool& stream_jobs, size_t threads)
      : cache_(cache),
        reader_(reader),
        stream_jobs_(stream_jobs),
        threads_(threads),
        light_workers_(light_worker_count()),
        heavy_workers_(threads) {}

  // Decodes the start of a file that is expected to be read next.
  void Warm(SlicedContentPtr content);
  bool IsWarm(const SlicedContent& content) const;
  // Whether a reader that goes through `content` is unlikely to find it in the cache again: it goes
  // through file after file, or through one that is larger than the cache.
  bool IsLongScan(const SlicedContent& content, bool follows_other_files) const;

  // How far to run ahead of a reader at `position`; 0 if the cache has no room for it.
  uint64_t WindowAt(const SlicedContent& content, uint64_t position) const;

  void Stop() {
    light_workers_.Stop();
    heavy_workers_.Stop();
  }

 private:
  // Beside light frames, the reader needs a core too. When it catches up, it joins in the decoding.
  size_t light_worker_count() const { return std::max<size_t>(threads_ - 1, 1); }

  FrameCache& cache_;
  FrameReader& reader_;
  JobPool& stream_jobs_;
  const size_t threads_;
  std::atomic<size_t> live_plans_ = 0;
  JobPool light_workers_;
  JobPool heavy_workers_;
};

// The stretch ahead of one stream, which is decoded in order. Thread-safe.
class ReadAhead::Plan : public std::enable_shared_from_this<Plan> {
 public:
  Plan(ReadAhead& owner, SlicedContentPtr content);
  ~Plan() { --owner_.live_plans_; }

  const SlicedContentPtr& content() const { return content_; }
  void Cancel() { cancelled_ = true; }

  // Moves the stretch to start at `reader`, and wakes workers if they are needed.
  void Extend(uint64_t reader, uint64_t window);

  // If a worker is busy with the frame at `position`, decodes a later one on this thread.
  void WorkRatherThanWait(uint64_t position);

 private:
  size_t WorkersFor(uint64_t lead, uint64_t window) const;
  void SkipCached() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void PostWorker();
  void Work();
  // The next piece, or the light frames from there on.
  struct Task {
    SeekIndexPtr index;  // null if there is nothing to decode
    Piece piece;
    FrameRun run;
    uint64_t size;
    uint64_t end_position;  // in the content
  };
  // Its frames start within `most` bytes.
  Task TakeTask(uint64_t most) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Do(const Task& task);

  ReadAhead& owner_;
  const SlicedContentPtr content_;
  const bool light_;
  std::atomic<bool> cancelled_ = false;
  std::atomic<uint64_t> reader_position_ = 0;
  Mutex mutex_;
  uint64_t next_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t limit_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t workers_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
