// Serves frames that are too large to decode whole. A part that is read for the first time comes
// from a StreamPass, which hashes it and leaves checkpoints. A part that has a hash comes from a
// StreamReplay, which starts at the nearest checkpoint.
#pragma once

#include "cache/base/job_pool.h"
#include "cache/read/parked_cursors.h"
#include "cache/read/piece.h"

namespace framefs {

// Thread-safe. Two threads that ask for neighbouring parts at once each decode them, so callers put
// each call on its QueueOf.
class StreamDecoder {
 public:
  // A frame of up to this size is checked to its end before any of it is served, if the cache can
  // hold it.
  static constexpr uint64_t kLargestCheckedFirst = 32 * kMiB;

  struct PartBytes {
    uint64_t offset;  // in its frame
    ByteSpan bytes;   // followed by kBufferSlack readable ones
    // The decoder has come at least this far, and all earlier parts were made from bytes before it.
    uint64_t source_position;
  };
  using PartListener = std::function<Status(const PartBytes&)>;

  // For `checkpoint_spacing`, see StreamPass.
  StreamDecoder(FrameCache& cache, WorkingMemory& memory, Stats& stats,
                std::optional<uint64_t> checkpoint_spacing);

  // The piece, if it is cached and may be served. Fails if its frame is known to be damaged.
  StatusOr<std::optional<FrameCache::Pin>> Find(const SeekIndex& index, const Piece& piece,
                                                PieceUse use);
  // Decodes up to the piece. This may take long, but stops once it is no longer wanted.
  StatusOr<FrameCache::Pin> Get(const SeekIndex& index, const Piece& piece, PieceUse use,
                                WorkAllowance allowance = WorkAllowance::Unlimited());
  // Does so only if a decoder or a checkpoint is close to it.
  void Prefetch(const SeekIndex& index, const Piece& piece);
  static JobPool::SerialQueue QueueOf(const SeekIndex& index, const Piece& piece);

  // Decodes what no pass has yet, as far as the frame goes, and makes the checkpoints again that
  // are known to be lost. `listener` may be null.
  StatusOr<StreamEnd> DecodeThrough(const StreamedFrame& frame, WorkCounter& work,
                                    const PartListener& listener);

  // To be called before the cache takes a piece.
  void MakeRoom();

 private:
  // What one call wants, and what it has got.
  struct DecodeRequest {
    const StreamedFrame& frame;
    ExpectedSize expected;
    uint64_t wanted_part = kUnknownSize;  // none in DecodeThrough
    uint64_t last_part = kUnknownSize;    // to decode
    bool needs_pass = false;
    uint64_t parts_kept_before = 0;     // the wanted one
    bool expects_parts_before = false;  // else they are the first to leave the cache
    uint64_t most_parts_away = kUnknownSize;
    PieceUse use;
    WorkAllowance allowance = WorkAllowance::Unlimited();
    WorkCounter* work = nullptr;  // only in DecodeThrough
    PartListener listener;
    std::optional<FrameCache::Pin> pin;  // of the wanted part
    std::optional<StreamEnd> end;
  };
  // How to get to a part.
  struct WayToPart {
    bool is_pass;
    uint64_t goal_part;
    std::optional<CheckpointEntry> start;  // nothing for the front
  };

  static WayToPart WayFor(const DecodeRequest& request, const StreamIndex& stream_index);
  bool IsCheckedFirst(const SeekIndex& index, size_t frame) const;
  bool WaitsForEnd(const SeekIndex& index, const Piece& piece) const;
  Status Fetch(const SeekIndex& index, const Piece& piece, DecodeRequest& request);
  // The same for a frame whose bytes are stored as they are, from `offset` on.
  Status FetchPlain(const SeekIndex& index, const Piece& piece, uint64_t offset,
                    DecodeRequest& request);
  Status Run(DecodeRequest& request);
  // Null if none is near enough.
  CursorPtr CursorFor(const DecodeRequest& request);
  // Returns false if the cursor has gone wrong.
  StatusOr<bool> Walk(StreamCursor& cursor, DecodeRequest& request);
  void Keep(StreamCursor& cursor, const DecodedPart& decoded, DecodeRequest& request);
  static bool IsWorthParking(const StreamCursor& cursor, const DecodeRequest& request);

  FrameCache& cache_;
  WorkingMemory& memory_;
  Stats& stats_;
  const std::optional<uint64_t> checkpoint_spacing_;
  ParkedCursors parked_;
  std::atomic<uint64_t> evictions_seen_ = 0;
};

}  // namespace framefs
