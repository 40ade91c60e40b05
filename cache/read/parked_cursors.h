// Decoders that wait where their readers stopped.
#pragma once

#include <memory>

#include "cache/base/lru_map.h"
#include "cache/read/stream_cursor.h"

namespace framefs {

using CursorPtr = std::unique_ptr<StreamCursor>;

// Thread-safe. No lock is taken under its mutex.
class ParkedCursors {
 public:
  // The furthest one that `fits`, or null.
  CursorPtr Take(const StreamedFrame& frame, absl::FunctionRef<bool(const StreamCursor&)> fits);
  void Park(CursorPtr cursor);

  // Frees one, for a claim on memory that has waited so long. Returns whether it did.
  bool Reclaim(Clock::duration waited);
  // Frees those that were parked before the cache had taken in so much, and have been idle for
  // longer than it would take to make them again. To be called when the cache is short of room.
  void AgeOut(uint64_t bytes_added);

 private:
  using Cursors = LruMap<const StreamCursor*, CursorPtr>;

  bool DropOldest(absl::FunctionRef<bool(const StreamCursor&)> may_go);

  Mutex mutex_;
  Cursors cursors_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
