// The one cache of decoded bytes. Its unit is a piece: a small frame, or a part of a large one.
#pragma once

#include <condition_variable>
#include <list>
#include <mutex>
#include <optional>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "cache/stats.h"
#include "formats/core/buffer.h"
#include "formats/core/status.h"

namespace framefs {

struct PieceKey {
  uint64_t index;  // SeekIndex::id
  uint32_t frame;
  uint32_t part;

  bool operator==(const PieceKey&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const PieceKey& key) {
    return Hash::combine(std::move(hash), key.index, key.frame, key.part);
  }
};

// How a reader uses a piece.
struct Use {
  uint64_t bytes = 0;
  bool continues = false;    // it carries on from where the same reader just was
  bool wanted_once = false;  // it goes to the page cache or a pipe, and will not be asked for again
};

// Least recently used, in four segments that are evicted in this order: pieces that were read
// through into the page cache, other pieces that were read through once, pieces on probation, and
// pieces that readers came back to. So a scan recycles its own pieces and leaves the others alone.
//
// Thread-safe. Its mutex is never held while decoding, and no other lock is taken under it.
class FrameCache {
  struct Entry;
  using Entries = std::list<Entry>;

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
    Pin(FrameCache* cache, Entries::iterator entry) : cache_(cache), entry_(entry) {}

    FrameCache* cache_;
    Entries::iterator entry_;
  };

  FrameCache(uint64_t budget, Stats& stats) : budget_(budget), stats_(stats) {}

  // Finds the piece, joins its decode, or decodes it with `load`. Lasting failures are remembered.
  // While too much is pinned, a caller that holds no pin waits.
  StatusOr<Pin> Get(const PieceKey& key, uint64_t size, Use use, bool holds_pins, Loader load);
  // Decodes the piece for a later reader, unless it is there or too much is pinned.
  void Prefetch(const PieceKey& key, uint64_t size, Loader load);

  // For pieces that are decoded elsewhere.
  std::optional<Pin> Find(const PieceKey& key, Use use);
  Pin Insert(const PieceKey& key, Buffer bytes, Use use = {});

  bool Contains(const PieceKey& key);
  bool IsLoading(const PieceKey& key);
  bool IsWaitingForReader(const PieceKey& key);

  // Memory that decoders take from the budget. At least a quarter is always left for pieces.
  void SetWorkingMemory(uint64_t bytes);

  uint64_t budget() const { return budget_; }
  // What pieces may take now.
  uint64_t room() const { return budget_ - std::min(working_.load(), budget_ / 4 * 3); }
  uint64_t bytes_cached() const { return used_; }

 private:
  enum class Segment : uint8_t { kDuplicate, kSpent, kProbation, kProtected };

  struct Entry {
    PieceKey key;
    uint64_t size;
    Buffer buffer;
    Status failure;
    uint64_t served = 0;
    uint32_t pins = 0;
    bool loading = false;
    Segment segment = Segment::kProbation;
  };

  static uint64_t ChargeOf(uint64_t size);
  Entries& EntriesIn(Segment segment) { return segments_.at(static_cast<size_t>(segment)); }
  uint64_t& BytesIn(Segment segment) { return segment_bytes_.at(static_cast<size_t>(segment)); }
  bool MayPin(uint64_t size) const;
  void AddPin(Entry& entry);
  void Unpin(Entries::iterator entry);
  void Record(Entries::iterator entry, Use use);
  void Move(Entries::iterator entry, Segment segment);
  // Evicted entries go to `dropped`, which the caller destroys after unlocking.
  Entries::iterator Add(const PieceKey& key, uint64_t size, Entries& dropped);
  void Evict(uint64_t needed, Entries& dropped);
  void Drop(Entries::iterator entry, Entries& dropped);
  StatusOr<Pin> Load(std::unique_lock<std::mutex>& lock, const PieceKey& key, uint64_t size,
                     Use use, Loader load);

  const uint64_t budget_;
  Stats& stats_;
  std::mutex mutex_;
  std::condition_variable loaded_;
  std::condition_variable unpinned_;
  absl::flat_hash_map<PieceKey, Entries::iterator> by_key_ ABSL_GUARDED_BY(mutex_);
  std::array<Entries, 4> segments_ ABSL_GUARDED_BY(mutex_);  // oldest first
  uint64_t pinned_ ABSL_GUARDED_BY(mutex_) = 0;
  std::array<uint64_t, 4> segment_bytes_ ABSL_GUARDED_BY(mutex_){};
  std::atomic<uint64_t> used_ = 0;     // written under mutex_
  std::atomic<uint64_t> working_ = 0;  // likewise
};

inline ByteSpan FrameCache::Pin::bytes() const { return entry_->buffer.bytes(); }

}  // namespace framefs
