#include "cache/read/stream_cursor.h"

#include <algorithm>

namespace framefs {

StreamedFrame StreamedFrame::Of(const SeekIndex& index, size_t frame) {
  return {index.records, index.renderer->RangeOf(frame),
          [renderer = index.renderer, frame](StreamStart start, Workspace work) {
            return renderer->Stream(frame, start, work);
          }};
}

StreamCursor::StreamCursor(StreamedFrame frame, std::optional<Mark> mark, bool checks,
                           WorkingMemory& memory)
    : frame_(std::move(frame)),
      first_opener_(frame_.open),
      mark_(mark),
      checks_(checks),
      resources_(memory, Allowance::Unlimited()),
      part_(mark.value_or(Mark()).offset / kPartSize),
      filled_(mark.value_or(Mark()).offset % kPartSize) {}

uint64_t StreamCursor::source_position() const {
  if (stream_ == nullptr) return frame_.range.begin;
  return stream_->resumable() == nullptr ? frame_.range.end
                                         : stream_->resumable()->source_position();
}

bool StreamCursor::is_cut() const {
  return stream_ != nullptr && stream_->resumable() != nullptr && stream_->resumable()->is_cut();
}

void StreamCursor::Employ(const StreamedFrame& frame, WorkCounter* work) {
  resources_.CountWith(work);
  frame_ = frame;
  ended_ = false;
  if (stream_ != nullptr && stream_->resumable() != nullptr)
    stream_->resumable()->Extend(frame.range);
}

Status StreamCursor::Open() {
  RETURN_IF_ERROR(resources_.ClaimForOutput(kPartSize));
  const std::optional<Checkpoint> checkpoint =
      mark_ ? frame_.records->ReadCheckpoint(*mark_) : std::nullopt;
  if (mark_ && !checkpoint) return Damage("its checkpoint cannot be read");
  ASSIGN_OR_RETURN(stream_, first_opener_({checkpoint ? &*checkpoint : nullptr, checks_},
                                          resources_.workspace()));
  return OkStatus();
}

Status StreamCursor::Fill(uint64_t size) {
  if (buffer_.size() == 0) buffer_.Reset(kPartSize);
  if (stream_ == nullptr) RETURN_IF_ERROR(Open());
  while (filled_ < size) {
    const MutableBytes room = buffer_.bytes().subspan(filled_);
    if (unread_.empty()) {
      ASSIGN_OR_RETURN(unread_, stream_->NextInto(room));
      ended_ = unread_.empty();
      if (ended_) break;
    }
    const size_t taken = std::min(unread_.size(), room.size());
    if (unread_.data() != room.data()) std::memcpy(room.data(), unread_.data(), taken);
    unread_ = unread_.subspan(taken);
    filled_ += taken;
  }
  return OkStatus();
}

Status StreamCursor::ExpectEnd() {
  if (unread_.empty()) {
    ASSIGN_OR_RETURN(unread_, stream_->Next());
  }
  ended_ = unread_.empty();
  return ended_ ? OkStatus() : WrongDecodedSize(offset());
}

Buffer StreamCursor::TakePart(uint64_t size) {
  return size == kPartSize ? std::exchange(buffer_, Buffer()) : Buffer::CopyOf(bytes().first(size));
}

Status StreamCursor::NextPart() {
  ++part_;
  filled_ = 0;
  ResumableStream* const stream = stream_->resumable();
  if (stream == nullptr || !checks_ || frame_.records->quota() == 0) return OkStatus();
  if (const std::unique_ptr<Checkpoint> checkpoint = stream->TakeCheckpoint()) {
    frame_.records->AddCheckpoint(frame_.range.begin, *checkpoint);
  }
  return stream->has_plan() ? OkStatus() : PlanCheckpoint(*stream);
}

// Checkpoints lie as close together as their share of the stored bytes and the file's quota allow.
Status StreamCursor::PlanCheckpoint(ResumableStream& stream) {
  const std::optional<ResumableStream::CheckpointCost> cost = stream.checkpoint_cost();
  const Mark last =
      frame_.Look([](const StreamRecord& record) { return record.MarkFor(kUnknownSize); })
          .value_or(Mark());
  if (!cost || last.offset > offset()) return OkStatus();
  const auto real = [](uint64_t number) { return static_cast<double>(number); };
  const double ratio =
      real(offset()) / real(std::max<uint64_t>(source_position() - frame_.range.begin, 1));
  // The decoded bytes that take as much room in the source as one checkpoint does.
  const double worth = last.size > 0 ? real(last.size) * ratio : real(cost->window);
  const double by_share =
      std::min(worth * 100 / cost->percent, real(std::max(16 * cost->window, 8 * kMiB)));
  const double by_quota =
      1.1 * worth * real(frame_.range.source->size()) / real(frame_.records->quota());
  // However well it compresses, a frame gets no more checkpoints than fit in memory.
  const double spacing =
      std::min(std::max({by_share, by_quota, real(offset() / 4096), real(kPartSize / 2)}),
               real(kFrameSizeLimit.most));
  const uint64_t place = std::max({last.offset + static_cast<uint64_t>(spacing),
                                   offset() + cost->window, kLargestWholeFrame + 1});
  return stream.PlanCheckpoint((place + kPartSize - 1) / kPartSize * kPartSize);
}

}  // namespace framefs
