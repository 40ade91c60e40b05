// From an offset in a virtual file to its bytes: the middle of every read.
#pragma once

#include <optional>
#include <vector>

#include "cache/base/job_pool.h"
#include "cache/read/stream_decoder.h"

namespace framefs {

// Where to wait for a slow piece. Nothing if there is none to wait for.
using QueueIfSlow = std::optional<JobPool::SerialQueue>;

// The bytes of one read, mostly as spans of pinned pieces. Reusing one saves all allocation.
// Not thread-safe.
class ReadResult {
 public:
  std::span<const ByteSpan> spans() const { return spans_; }
  // Unpins everything.
  void Clear();

 private:
  friend class FrameReader;

  // The place in copy_ for the next `size` bytes of the read.
  MutableBytes Own(size_t size);
  void Add(ByteSpan span);
  void CopyAndUnpin();

  std::vector<ByteSpan> spans_;
  std::vector<FrameCache::Pin> pins_;
  Buffer copy_;
  size_t size_ = 0;
  size_t wanted_ = 0;
};

struct FrameRun {
  uint32_t first;
  uint32_t end;

  // The light frames from `first` on that start before `limit` in the view and are stored back to
  // back, as far as they make a batch. Empty if the first one is not light.
  static FrameRun From(const SeekIndex& index, uint32_t first, uint64_t limit);

  bool empty() const { return first == end; }
};

struct ReadRequest {
  uint64_t offset;
  uint64_t size;
  bool continues = false;  // see PieceUse
  bool wanted_once = false;
  bool may_be_short = false;  // it gets the bytes before a failure, if there are any
  bool is_preview = false;  // the cache keeps its pieces for their real reader, as after read-ahead
  bool is_for_decoder = false;  // whose own piece is pinned meanwhile
};

// Thread-safe.
class FrameReader {
 public:
  FrameReader(FrameCache& cache, WorkingMemory& memory, JobPool& stream_jobs, Stats& stats,
              std::optional<uint64_t> checkpoint_spacing)
      : cache_(cache),
        memory_(memory),
        stream_jobs_(stream_jobs),
        stats_(stats),
        streams_(cache, memory, stats, checkpoint_spacing) {}

  // Fills the whole request, up to the end of the content, or fails. `allowance` must have no
  // limit.
  Status Read(const SlicedContent& content, ReadRequest request, ReadResult& result,
              WorkAllowance allowance = WorkAllowance::Unlimited());

  // Like Read, unless a slow piece would have to be decoded. It then returns a queue on which to
  // call Read, so that any number of readers who wait for that piece take one thread.
  StatusOr<QueueIfSlow> ReadIfQuick(const SlicedContent& content, ReadRequest request,
                                    ReadResult& result,
                                    WorkAllowance allowance = WorkAllowance::Instant());

  // Decodes a piece for a later read; a streamed one belongs in its queue.
  void Prefetch(const SeekIndex& index, const Piece& piece);
  // The same for a run of light frames, whose stored bytes are read in one go.
  void PrefetchRun(const SeekIndex& index, FrameRun run);

  StreamDecoder& streams() { return streams_; }

 private:
  // Adds the next piece, or the next part of a slice. Returns the queue if that may not be waited
  // for.
  StatusOr<QueueIfSlow> GatherNext(const SlicedContent& content, ReadRequest request,
                                   WorkAllowance allowance, ReadResult& result);
  // The queue that must decode the piece at `position`, if any must.
  QueueIfSlow QueueIfMissing(const SlicedContent& content, uint64_t position);
  // Nothing if the piece is slow, absent and not to be waited for.
  StatusOr<std::optional<FrameCache::Pin>> GetPiece(const SeekIndex& index, const Piece& piece,
                                                    PieceUse use, WorkAllowance allowance,
                                                    ReadResult& result, bool is_for_decoder);
  Status DecodeWhole(const SeekIndex& index, size_t frame, MutableBytes out, Workspace workspace);
  Status DecodeWhole(const SeekIndex& index, size_t frame, MutableBytes out);

  FrameCache& cache_;
  WorkingMemory& memory_;
  JobPool& stream_jobs_;
  Stats& stats_;
  StreamDecoder streams_;
};

// Puts "frame N: " before a failure's message.
Status ErrorAtFrame(const Status& status, const Renderer& renderer, size_t frame);
Status FirstDamageIn(const SeekIndex& index);

}  // namespace framefs
