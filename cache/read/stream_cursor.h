// A decoder that stands somewhere in a streamed frame, and makes checkpoints as it goes.
#pragma once

#include "cache/index/stream_records.h"
#include "cache/read/working_memory.h"
#include "formats/core/content.h"

namespace framefs {

// What it takes to decode one streamed frame.
struct StreamedFrame {
  std::shared_ptr<StreamRecords> records;
  StoredRange range;
  StreamOpener open;

  static StreamedFrame Of(const SeekIndex& index, size_t frame);

  template <typename Use>
  auto Look(Use use) const {
    return records->Look(range.begin, use);
  }
  PieceKey KeyOf(uint64_t part, uint64_t size) const {
    return {records->id(), range.begin, static_cast<uint32_t>(part), static_cast<uint32_t>(size)};
  }
};

// Not thread-safe.
class StreamCursor {
 public:
  // `mark` is where to start, if not at the front. For `checks`, see StreamStart.
  StreamCursor(StreamedFrame frame, std::optional<Mark> mark, bool checks, WorkingMemory& memory);

  bool IsIn(const StreamedFrame& frame) const {
    return frame.records == frame_.records && frame.range.begin == frame_.range.begin;
  }
  uint64_t part() const { return part_; }
  uint64_t offset() const { return part_ * kPartSize + filled_; }
  uint64_t source_position() const;
  const std::optional<Mark>& mark() const { return mark_; }
  bool checks() const { return checks_; }

  // Takes it into use for `frame`, which may be longer than before. `work` may be null.
  void Employ(const StreamedFrame& frame, WorkCounter* work);

  // Decodes until the part has `size` bytes, or the stream ends or fails.
  Status Fill(uint64_t size);
  // Has the stream make its last checks, and fails if it has more bytes.
  Status ExpectEnd();
  bool has_ended() const { return ended_; }
  bool is_cut() const;

  // False for the part in which a checkpoint lies, since that lacks its first bytes.
  bool has_part_from_start() const { return !mark_ || mark_->offset <= part_ * kPartSize; }
  ByteSpan bytes() const { return buffer_.bytes().first(filled_); }
  // A part that is not full is copied, so that it can go on growing.
  Buffer TakePart(uint64_t size);
  // Leaves a full part behind.
  Status NextPart();

  Clock::time_point parked_at;
  Clock::duration invested{};  // what it would cost to get here again

 private:
  Status Open();
  Status PlanCheckpoint(ResumableStream& stream);

  StreamedFrame frame_;
  const StreamOpener first_opener_;  // keeps alive what the stream refers to
  const std::optional<Mark> mark_;
  const bool checks_;
  DecoderResources resources_;
  FrameStreamPtr stream_;
  uint64_t part_;
  uint64_t filled_;
  Buffer buffer_;
  ByteSpan unread_;
  bool ended_ = false;
};

}  // namespace framefs
