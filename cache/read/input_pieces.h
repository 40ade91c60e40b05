// Copies of the last pieces that decoders have read a part of. The frame cache cannot promise to
// keep those, since the inner decoder's own memory may leave it no room. Each frame of a member
// would then have its archive decoded again.
#pragma once

#include "cache/base/lru_map.h"
#include "cache/read/frame_cache.h"

namespace framefs {

// Thread-safe.
class InputPieces {
 public:
  using Bytes = std::shared_ptr<const Buffer>;

  // Null if it is absent.
  Bytes Find(const PieceKey& key) {
    const MutexLock lock(mutex_);
    const Bytes* const found = pieces_.Use(key);
    return found == nullptr ? nullptr : *found;
  }

  void Keep(const PieceKey& key, ByteSpan piece) {
    constexpr uint64_t kCapacity = 8 * kMiB;
    auto copy = std::make_shared<const Buffer>(Buffer::CopyOf(piece));
    LruMap<PieceKey, Bytes>::Removed dropped;
    const MutexLock lock(mutex_);
    pieces_.Put(key, std::move(copy), piece.size() + kKiB, dropped);
    pieces_.Trim(kCapacity, 0, dropped);
  }

 private:
  Mutex mutex_;
  LruMap<PieceKey, Bytes> pieces_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
