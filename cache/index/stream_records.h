// What passes over a file's streamed frames have shown: a hash of each part, the checkpoints, and
// how each frame ends.
#pragma once

#include <atomic>
#include <map>
#include <optional>
#include <vector>

#include "cache/index/index_store.h"
#include "formats/core/frame_stream.h"
#include "formats/core/spill.h"

namespace framefs {

// A streamed frame is cached and hashed in parts of this size.
inline constexpr uint64_t kPartSize = kMiB;

// A checkpoint, without its bytes.
struct Mark {
  uint64_t offset = 0;  // decoded, in the frame
  uint64_t source_offset = 0;
  uint64_t place = 0;  // of the bytes in the pile
  uint64_t size = 0;
  uint64_t hash = 0;
};

// Of one frame.
struct StreamRecord {
  struct End : StreamEnd {
    uint64_t range_end = 0;  // how far the stored bytes went at the time
    uint64_t tail_hash = 0;  // of the last part, if that is not full
  };

  std::vector<uint64_t> hashes;  // of the first full parts
  std::vector<Mark> marks;       // by offset
  std::optional<End> end;
  uint64_t last_wanted_part = 0;  // not saved

  bool is_whole() const { return end && end->is_whole(); }
  std::optional<uint64_t> HashOf(uint64_t part, uint64_t size) const;
  // The last one that is not past `offset`.
  std::optional<Mark> MarkFor(uint64_t offset) const;
};

// Shared by all versions of a growing file. Thread-safe; no lock is taken under its mutex, and it
// is never held across I/O.
class StreamRecords {
 public:
  // Without a store, it takes no checkpoints.
  StreamRecords(uint64_t id, IndexStore* store) : id_(id), store_(store) {}

  // Where it is equal, a frame at one place in the source has the same bytes.
  uint64_t id() const { return id_; }

  // Calls `use` on the record of the frame that is stored at `frame`.
  template <typename Use>
  auto Look(uint64_t frame, Use use) {
    const MutexLock lock(mutex_);
    return use(records_[frame]);
  }
  template <typename Use>
  void Change(uint64_t frame, Use use) {
    const MutexLock lock(mutex_);
    use(records_[frame]);
    has_news_ = true;
  }
  void Forget(uint64_t frame);

  // The stored bytes that one file's checkpoints may take.
  uint64_t quota() const { return store_ == nullptr ? 0 : store_->capacity() / 4; }
  // These two may fail silently, which costs only time.
  void AddCheckpoint(uint64_t frame, const Checkpoint& checkpoint);
  std::optional<Checkpoint> ReadCheckpoint(const Mark& mark);

  bool has_news() const { return has_news_; }
  bool HasFailure();
  uint64_t HashedBytes();
  uint64_t EstimateMemory();
  // Clears has_news(). Nothing if there is nothing worth saving.
  std::optional<std::string> Encode();
  // The payload is untrusted.
  void Restore(absl::string_view payload);

 private:
  StatusOr<uint64_t> Store(ByteSpan bytes);

  const uint64_t id_;
  IndexStore* const store_;
  std::atomic<bool> has_news_ = false;
  Mutex mutex_;
  std::map<uint64_t, StreamRecord> records_ ABSL_GUARDED_BY(mutex_);
  IndexStore::Key pile_ ABSL_GUARDED_BY(mutex_){};
  uint64_t pile_size_ ABSL_GUARDED_BY(mutex_) = 0;
  SpillPtr spill_ ABSL_GUARDED_BY(mutex_);  // instead of the pile, if that cannot be written
};

}  // namespace framefs
