// The one cache of decoded bytes. Its unit is a piece: a small frame, or a part of a large one.
#pragma once

#include <array>
#include <optional>

#include "absl/functional/function_ref.h"
#include "cache/base/heap.h"
#include "cache/base/lru_map.h"
#include "cache/base/mutex.h"
#include "cache/base/stats.h"
#include "formats/core/buffer.h"
#include "formats/core/status.h"

namespace framefs {

// A file that grows keeps its keys, and with them its cached pieces.
struct PieceKey {
  uint64_t stream;  // SeekIndex::id, or StreamIndexes::id
  uint64_t frame;   // its offset in the source
  uint32_t part;
  uint32_t size;

  bool operator==(const PieceKey&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const PieceKey& key) {
    return Hash::combine(std::move(hash), key.stream, key.frame, key.part, key.size);
  }
};

// How a reader uses a piece.
struct PieceUse {
  uint64_t bytes = 0;
  bool continues = false;    // it carries on from where the same reader just was
  bool wanted_once = false;  // it goes to the page cache or a pipe, and will not be asked for again
  bool is_by_product = false;  // it was decoded on the way to another, and nobody may ever want it
};

// Least recently used, in four classes that are evicted in this order: pieces that were read
// through into the page cache, other pieces that were read through once, pieces on probation, and
// pieces that readers came back to. So a scan recycles its own pieces and leaves the others alone.
// Only a piece whose probation has run out goes before them all.
//
// Thread-safe. Its mutex is never held while decoding, and no other lock is taken under it.
class FrameCache {
  struct Entry;
  using Entries = LruMap<PieceKey, Entry>;

 public:
  using Loader = absl::FunctionRef<Status(MutableBytes)>;

  // Keeps a piece in memory.
  class Pin {
   public:
    Pin(Pin&& other) noexcept
        : cache_(std::exchange(other.cache_, nullptr)), entry_(other.entry_) {}
    Pin& operator=(Pin&& other) noexcept;
    ~Pin();

    ByteSpan bytes() const;

   private:
    friend class FrameCache;
    Pin(FrameCache* cache, Entry* entry) : cache_(cache), entry_(entry) {}

    FrameCache* cache_;
    Entry* entry_;
  };

  FrameCache(uint64_t budget, Stats& stats) : budget_(budget), stats_(stats) {}

  // Finds the piece, joins its decode, or decodes it with `load`. Permanent failures are
  // remembered. While too much is pinned, a caller that holds no pin waits.
  StatusOr<Pin> Get(const PieceKey& key, PieceUse use, bool holds_pins, Loader load);
  // Decodes the piece for a later reader, unless it is there or too much is pinned.
  void Prefetch(const PieceKey& key, Loader load);

  // For pieces that are decoded elsewhere. It never waits.
  std::optional<Pin> Find(const PieceKey& key, PieceUse use);
  Pin Insert(const PieceKey& key, Buffer bytes, PieceUse use = {});

  bool Contains(const PieceKey& key);
  bool IsLoading(const PieceKey& key);
  bool IsWaitingForReader(const PieceKey& key);

  // Memory that decoders take from the budget. A little is always left for pieces.
  void SetWorkingMemory(uint64_t bytes);

  // Evicts pieces as if it had only so much room.
  void ShrinkTo(uint64_t bytes);

  uint64_t budget() const { return budget_; }
  // What pieces may take now.
  uint64_t room() const {
    return std::max(budget_ - std::min(working_.load(), budget_), std::min(budget_ / 2, 16 * kMiB));
  }
  // A quarter of that, or up to half while readers come back to few pieces.
  uint64_t RoomForReadAhead();
  uint64_t bytes_cached() const { return used_; }
  // Rises whenever a piece is evicted for want of room.
  uint64_t evictions_for_room() const { return evictions_for_room_.value(); }
  // The sizes of all pieces that it has ever taken in.
  uint64_t bytes_added() const { return bytes_added_.value(); }
  // For whoever else is about to fill much memory.
  HugePageAdviser& huge_pages() { return huge_pages_; }

 private:
  enum class EvictionClass : uint8_t { kWantedOnce, kReadThrough, kProbation, kProtected };

  struct Entry {
    PieceKey key;
    Buffer buffer;
    Status failure;
    Clock::time_point used_at;
    uint64_t served = 0;
    uint32_t pins = 0;
    bool loading = false;
    EvictionClass eviction_class = EvictionClass::kProbation;
  };

  static uint64_t ChargeOf(uint64_t size);
  Entries& In(EvictionClass eviction_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return classes_.at(static_cast<size_t>(eviction_class));
  }
  Entry* Peek(const PieceKey& key) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool MayPin(uint64_t size) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AddPin(Entry& entry, PieceUse use) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Unpin(Entry& entry);
  void Move(Entry& entry, EvictionClass eviction_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Evicted entries go to `dropped`, which the caller destroys after unlocking.
  Entry& Add(const PieceKey& key, PieceUse use, Entries::Removed& dropped)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Evict(uint64_t needed, Entries::Removed& dropped) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Drop(Entry& entry, Entries::Removed& dropped) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Fills an entry that has been added as loading.
  StatusOr<Pin> Load(Entry& entry, Loader load);

  const uint64_t budget_;
  Stats& stats_;
  HugePageAdviser huge_pages_;
  Mutex mutex_;
  Condition loaded_;
  Condition unpinned_;

  std::array<Entries, 4> classes_ ABSL_GUARDED_BY(mutex_);
  uint64_t pinned_ ABSL_GUARDED_BY(mutex_) = 0;
  Counter evictions_for_room_;
  Counter bytes_added_;
  std::atomic<uint64_t> used_ = 0;     // written under mutex_
  std::atomic<uint64_t> working_ = 0;  // likewise
};

inline ByteSpan FrameCache::Pin::bytes() const { return entry_->buffer.bytes(); }

}  // namespace framefs
