#include "cache/read/stream_cursor.h"

#include <algorithm>

namespace framefs {

StreamedFrame StreamedFrame::Of(const SeekIndex& index, size_t frame) {
  return {index.stream_indexes, index.renderer->RangeOf(frame),
          [renderer = index.renderer, frame](StreamStart start, Workspace workspace) {
            return renderer->Stream(frame, start, workspace);
          }};
}

StreamCursor::StreamCursor(StreamedFrame frame, std::optional<LoadedCheckpoint> start,
                           WorkingMemory& memory)
    : frame_(std::move(frame)),
      first_opener_(frame_.open),
      resources_(memory, WorkAllowance::Unlimited(), frame_.range.source->depth()) {
  if (!start) return;
  start_ = start->entry;
  checkpoint_ = std::move(start->checkpoint);
  part_ = start_->offset / kPartSize;
  filled_ = start_->offset % kPartSize;
}

uint64_t StreamCursor::source_position() const {
  if (stream_ == nullptr) return frame_.range.begin;
  return resumable() == nullptr ? frame_.range.end : resumable()->source_position();
}

void StreamCursor::UseFor(const StreamedFrame& frame, WorkCounter* work) {
  resources_.CountWith(work);
  frame_ = frame;
  ended_ = false;
  if (resumable() != nullptr) resumable()->Extend(frame.range);
}

Status StreamCursor::Open() {
  RETURN_IF_ERROR(resources_.ClaimForOutput(kPartSize));
  const StreamStart start{.checkpoint = checkpoint_ ? &*checkpoint_ : nullptr, .checks = is_pass()};
  ASSIGN_OR_RETURN(stream_, first_opener_(start, resources_.workspace()));
  checkpoint_.reset();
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
  return OkStatus();
}

}  // namespace framefs
