// Serves frames that are too large to decode whole. The first pass over such a frame hashes each
// part and leaves checkpoints. Later reads start at the nearest one, and hold each part against its
// hash.
#pragma once

#include "cache/base/job_pool.h"
#include "cache/read/parked_cursors.h"
#include "cache/read/piece.h"

namespace framefs {

// Thread-safe. Two threads that ask for neighbouring parts at once each decode them, so callers put
// each call on its LaneOf.
class StreamDecoder {
 public:
  // Sees bytes at an offset in their frame.
  using Tap = std::function<Status(uint64_t offset, ByteSpan bytes)>;

  StreamDecoder(FrameCache& cache, WorkingMemory& memory, Stats& stats);

  // The piece, if it is cached and may be served. Fails if its frame is known to be damaged.
  StatusOr<std::optional<FrameCache::Pin>> Find(const SeekIndex& index, const Piece& piece,
                                                Use use);
  // Decodes up to the piece. This may take long.
  StatusOr<FrameCache::Pin> Get(const SeekIndex& index, const Piece& piece, Use use);
  // Does so only if a decoder or a checkpoint is close to it.
  void Prefetch(const SeekIndex& index, const Piece& piece);
  static JobPool::Lane LaneOf(const SeekIndex& index, const Piece& piece);

  // Decodes what no pass has yet, as far as the frame goes. `tap` may be null.
  StatusOr<StreamEnd> DecodeThrough(const StreamedFrame& frame, WorkCounter& work, const Tap& tap);

  // To be called before the cache takes a piece.
  void MakeRoom();

 private:
  // One walk of a cursor.
  struct Errand {
    const StreamedFrame& frame;
    uint64_t frame_size = kUnknownSize;  // unknown for a pass to its end
    bool must_end = false;               // at that size
    uint64_t wanted_part = kUnknownSize;
    uint64_t last_part = kUnknownSize;
    uint64_t parts_kept_before = 0;  // the wanted one
    uint64_t most_parts_away = kUnknownSize;
    Use use;
    WorkCounter* work = nullptr;
    Tap tap;
    std::optional<FrameCache::Pin> pin;  // of the wanted part
    std::optional<StreamEnd> end;
  };
  enum class Walk { kGoesOn, kDone, kSuspect };

  bool IsCheckedFirst(const SeekIndex& index, size_t frame) const;
  Status Fetch(const SeekIndex& index, const Piece& piece, Errand& errand);
  Status Run(Errand& errand);
  CursorPtr CursorFor(const Errand& errand, unsigned failures);
  StatusOr<Walk> Step(StreamCursor& cursor, Errand& errand);
  void Keep(StreamCursor& cursor, uint64_t size, Errand& errand);

  FrameCache& cache_;
  WorkingMemory& memory_;
  Stats& stats_;
  ParkedCursors parked_;
  std::atomic<uint64_t> squeezes_seen_ = 0;
};

}  // namespace framefs
