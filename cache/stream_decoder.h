// Serves frames that are too large to decode whole, with decoders that resume where they stopped.
#pragma once

#include <list>
#include <memory>
#include <mutex>

#include "cache/piece.h"
#include "cache/working_memory.h"

namespace framefs {

// Thread-safe; its mutex is never held while decoding or while another is taken. Two threads that
// ask for parts of one frame at once each decode it, so callers give a frame one JobPool lane.
class StreamDecoder {
 public:
  StreamDecoder(FrameCache& cache, WorkingMemory& memory, Stats& stats);
  ~StreamDecoder();

  // Decodes up to the piece, which is streamed. This may take long.
  StatusOr<FrameCache::Pin> Get(const SeekIndexPtr& index, const Piece& piece, Use use);
  // Does so only if the piece is the first, or a decoder is close to it.
  void Prefetch(const SeekIndexPtr& index, const Piece& piece);

 private:
  class Cursor;
  using FrameId = std::pair<uint64_t, uint32_t>;

  // What decoding a frame to its end, or to its damage, has shown.
  struct Outcome {
    uint32_t good_parts;
    Status failure;
  };

  uint64_t PartsToKeep() const { return cache_.room() / 4 / kPartSize; }
  std::unique_ptr<Cursor> TakeCursor(const PieceKey& key, uint32_t most_parts_away);
  void Park(std::unique_ptr<Cursor> cursor);
  bool ReclaimIdle(Clock::duration waited);
  std::optional<Outcome> OutcomeOf(const PieceKey& key);
  void Remember(const PieceKey& key, Outcome outcome);
  StatusOr<FrameCache::Pin> Decode(const SeekIndexPtr& index, const Piece& piece, Use use,
                                   uint32_t most_parts_away);
  StatusOr<FrameCache::Pin> Advance(Cursor& cursor, const PieceKey& key, Use use, bool check_first);

  FrameCache& cache_;
  WorkingMemory& memory_;
  Stats& stats_;
  std::mutex mutex_;
  std::list<std::unique_ptr<Cursor>> parked_ ABSL_GUARDED_BY(mutex_);  // longest idle first
  absl::flat_hash_map<FrameId, Outcome> outcomes_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
