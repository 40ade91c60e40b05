// Decodes what readers will ask for next.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "cache/frame_reader.h"
#include "cache/load_meter.h"

namespace framefs {

// The workers, shared by all readers. Thread-safe.
class Prefetcher {
 public:
  class Plan;

  // `lanes` is where streamed frames are decoded.
  Prefetcher(FrameCache& cache, FrameReader& reader, JobPool& lanes, size_t threads)
      : cache_(cache),
        reader_(reader),
        lanes_(lanes),
        threads_(threads),
        workers_(worker_count()) {}

  // Decodes the start of a file that is expected to be read next.
  void Warm(ContentPtr content);
  bool IsWarm(const Content& content) const;

  // How far to run ahead of a reader at `position`; 0 if the cache has no room for it.
  uint64_t WindowAt(const Content& content, uint64_t position) const;

  void Stop() { workers_.Stop(); }

 private:
  // The reader needs a core too. When it catches up, it joins in the decoding.
  size_t worker_count() const { return std::max<size_t>(threads_ - 1, 1); }

  FrameCache& cache_;
  FrameReader& reader_;
  JobPool& lanes_;
  const size_t threads_;
  std::atomic<size_t> live_plans_ = 0;
  LoadMeter load_;
  JobPool workers_;
};

// The stretch ahead of one stream, which is decoded in order. Thread-safe.
class Prefetcher::Plan : public std::enable_shared_from_this<Plan> {
 public:
  Plan(Prefetcher& owner, ContentPtr content);
  ~Plan() { --owner_.live_plans_; }

  const ContentPtr& content() const { return content_; }
  void Cancel() { cancelled_ = true; }

  // Moves the stretch to start at `reader`, and wakes workers if they are needed.
  void Extend(uint64_t reader, uint64_t window);

  // Decodes light frames on this thread, for as long as it `is_free`. Where a reader such as grep
  // is the slower side, that spares it a worker's competition for its core.
  void Help(absl::FunctionRef<bool()> is_free);

  // If a worker is busy with the frame at `position`, decodes a later one on this thread.
  void WorkRatherThanWait(uint64_t position);

 private:
  bool is_helped() const { return light_ && owner_.load_.is_light(); }
  size_t WorkersFor(uint64_t lead, uint64_t window) const;
  void SkipCached();
  void PostWorker();
  void Work();
  // Decodes the next piece, or light frames that start within `most` bytes. Unlocks meanwhile.
  uint64_t Step(std::unique_lock<std::mutex>& lock, uint64_t most);
  void Decode(const SeekIndexPtr& index, const Piece& piece);

  Prefetcher& owner_;
  const ContentPtr content_;
  const bool light_;
  std::atomic<bool> cancelled_ = false;
  std::mutex mutex_;
  uint64_t next_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t limit_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t workers_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
