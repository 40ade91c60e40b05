// A decoder that stands somewhere in a streamed frame, and gives one part after another. It is
// either a StreamPass or a StreamReplay.
#pragma once

#include "cache/index/stream_indexes.h"
#include "cache/read/working_memory.h"
#include "formats/core/sliced_content.h"

namespace framefs {

// What it takes to decode one streamed frame.
struct StreamedFrame {
  std::shared_ptr<StreamIndexes> stream_indexes;
  StoredRange range;
  StreamOpener open;

  static StreamedFrame Of(const SeekIndex& index, size_t frame);

  template <typename Use>
  auto WithIndex(Use use) const {
    return stream_indexes->WithIndex(range.begin, use);
  }
  template <typename Use>
  void ChangeIndex(Use use) const {
    stream_indexes->ChangeIndex(range.begin, use);
  }
  PieceKey KeyOf(uint64_t part, uint64_t size) const {
    return {stream_indexes->id(), range.begin, static_cast<uint32_t>(part),
            static_cast<uint32_t>(size)};
  }
};

// What is known of a frame's decoded size beforehand.
struct ExpectedSize {
  uint64_t size = kUnknownSize;
  bool must_end = false;  // at that size, and pass its last checks there

  uint64_t OfPart(uint64_t part) const { return std::min(kPartSize, size - part * kPartSize); }
};

// What decoding one part has come to.
struct DecodedPart {
  // How many of the cursor's bytes are right. 0 for the part in which its checkpoint lies, since
  // that lacks its first bytes.
  uint64_t size = 0;
  std::optional<StreamEnd> end;    // only a pass can tell how a frame ends
  bool has_gone_wrong = false;     // the cursor is of no use; one that starts earlier may do
  bool contradicts_index = false;  // the part is not what an earlier pass saw
};

// Not thread-safe.
class StreamCursor {
 public:
  // A checkpoint that has been read.
  struct LoadedCheckpoint {
    CheckpointEntry entry;
    Checkpoint checkpoint;
  };

  virtual ~StreamCursor() = default;

  virtual bool is_pass() const = 0;
  // Decodes the present part. Damage is part of the result, and not a failure.
  virtual StatusOr<DecodedPart> DecodePart(ExpectedSize expected) = 0;
  // Leaves a full part behind.
  virtual Status NextPart();

  bool IsIn(const StreamedFrame& frame) const {
    return frame.stream_indexes == frame_.stream_indexes && frame.range.begin == frame_.range.begin;
  }
  uint64_t part() const { return part_; }
  uint64_t offset() const { return part_ * kPartSize + filled_; }
  uint64_t source_position() const;
  // Where it has started; nothing for the front.
  const std::optional<CheckpointEntry>& start() const { return start_; }

  // Takes it into use for `frame`, which may be longer than before. `work` may be null.
  void UseFor(const StreamedFrame& frame, WorkCounter* work);

  ByteSpan bytes() const { return buffer_.bytes().first(filled_); }
  // A part that is not full is copied, so that it can go on growing.
  Buffer TakePart(uint64_t size);

  Clock::time_point parked_at;
  uint64_t cached_when_parked = 0;     // FrameCache::bytes_added
  Clock::duration time_to_recreate{};  // what it would cost to get here again

 protected:
  // Without `start`, it starts at the front.
  StreamCursor(StreamedFrame frame, std::optional<LoadedCheckpoint> start, WorkingMemory& memory);

  const StreamedFrame& frame() const { return frame_; }
  // Null until it has been filled, and for a stream that cannot be resumed.
  ResumableStream* resumable() const { return stream_ == nullptr ? nullptr : stream_->resumable(); }
  bool has_part_from_its_start() const { return !start_ || start_->offset <= part_ * kPartSize; }
  bool has_ended() const { return ended_; }

  // Decodes until the part has at least `size` bytes, or the stream ends or fails.
  Status Fill(uint64_t size);
  // Has the stream make its last checks, and fails if it has more bytes.
  Status ExpectEnd();

 private:
  Status Open();

  StreamedFrame frame_;
  const StreamOpener first_opener_;  // keeps alive what the stream refers to
  std::optional<CheckpointEntry> start_;
  std::optional<Checkpoint> checkpoint_;  // until the stream is open
  DecoderResources resources_;
  FrameStreamPtr stream_;
  uint64_t part_ = 0;
  uint64_t filled_ = 0;
  Buffer buffer_;
  ByteSpan unread_;
  bool ended_ = false;
};

}  // namespace framefs
