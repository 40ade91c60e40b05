// The indexes of one file's streamed frames, and the bytes of their checkpoints.
#pragma once

#include <atomic>
#include <map>
#include <optional>

#include "cache/index/index_store.h"
#include "cache/index/stream_index.h"
#include "formats/core/spill.h"

namespace framefs {

// Shared by all versions of a growing file. Thread-safe; no lock is taken under its mutex, and it
// is never held across I/O.
class StreamIndexes {
 public:
  // Without a store, it takes no checkpoints. The store must outlive it.
  StreamIndexes(uint64_t id, IndexStore* store) : id_(id), store_(store) {}
  StreamIndexes(const StreamIndexes&) = delete;
  StreamIndexes& operator=(const StreamIndexes&) = delete;
  ~StreamIndexes();

  // Where it is equal, a frame at one place in the source has the same bytes.
  uint64_t id() const { return id_; }

  // Calls `use` on the index of the frame that is stored at `frame`.
  template <typename Use>
  auto WithIndex(uint64_t frame, Use use) {
    const MutexLock lock(mutex_);
    return use(stream_indexes_[frame]);
  }
  template <typename Use>
  void ChangeIndex(uint64_t frame, Use use) {
    const MutexLock lock(mutex_);
    use(stream_indexes_[frame]);
    has_unsaved_changes_ = true;
  }
  void Forget(uint64_t frame);

  // The stored bytes that one file's checkpoints may take.
  uint64_t quota() const { return store_ == nullptr ? 0 : store_->capacity() / 4; }
  // Checkpoints have been left out to keep to the quota. With a larger one, they are made anew.
  void NoteQuotaMet() { quota_met_ = quota(); }
  // It may fail silently, which costs only time.
  void AddCheckpoint(uint64_t frame, const Checkpoint& checkpoint);
  // Nothing if it is lost. All lost checkpoints of the file are then marked as such.
  std::optional<Checkpoint> ReadCheckpoint(uint64_t frame, const CheckpointEntry& entry);
  // Reads every checkpoint of the file, and marks those that are gone or damaged.
  void MarkLostCheckpoints();

  bool has_unsaved_changes() const { return has_unsaved_changes_; }
  void NoteUnsavedChange() { has_unsaved_changes_ = true; }
  bool HasFailure();
  uint64_t EstimateMemory();
  // Clears has_unsaved_changes(). Nothing if there is nothing worth saving.
  std::optional<std::string> Encode();
  // The payload is untrusted.
  void Restore(absl::string_view payload);

 private:
  StatusOr<uint64_t> Store(ByteSpan bytes);
  // Nothing unless they are those that were stored.
  std::optional<Buffer> ReadStoredBytes(const CheckpointEntry& entry);
  void MarkLost(uint64_t frame, const CheckpointEntry& lost);

  const uint64_t id_;
  IndexStore* const store_;
  std::atomic<bool> has_unsaved_changes_ = false;
  std::atomic<uint64_t> quota_met_ = kUnknownSize;
  Mutex mutex_;
  std::map<uint64_t, StreamIndex> stream_indexes_ ABSL_GUARDED_BY(mutex_);
  IndexStore::Key checkpoint_file_ ABSL_GUARDED_BY(mutex_){};
  uint64_t quota_used_ ABSL_GUARDED_BY(mutex_) = 0;  // by the checkpoints that are not lost
  std::atomic<uint64_t> temporary_room_ = 0;         // reserved for the spill
  SpillPtr spill_ ABSL_GUARDED_BY(mutex_);  // instead of that file, if it cannot be written
};

}  // namespace framefs
