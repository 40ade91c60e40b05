#include "formats/stream/codec_stream.h"

#include <algorithm>

namespace framefs::stream {

CodecStream::CodecStream(StoredRange range, StreamStart start, DecoderLimits& limits)
    : range_(std::move(range)),
      limits_(limits),
      checks_(start.checks),
      position_(start.checkpoint == nullptr
                    ? range_.begin
                    : std::clamp(start.checkpoint->source_offset, range_.begin, range_.end)),
      produced_(start.checkpoint == nullptr ? 0 : start.checkpoint->offset) {}

StatusOr<ByteSpan> CodecStream::NextInto(MutableBytes room) {
  if (room.size() < kStepSize) room = output_.Reset(kStepSize);
  while (!ended_ && !cut_) {
    RETURN_IF_ERROR(failure_);
    const uint64_t before = position_;
    ASSIGN_OR_RETURN(const Step step, Decode(room));
    failure_ = step.failure;
    ended_ = failure_.ok() && step.next == Step::Next::kEnd;
    if (step.next == Step::Next::kNeedsInput) {
      cut_ = range_.may_be_cut;
      if (!cut_) failure_.Update(Damage("it is cut short"));
    }
    produced_ += step.bytes.size();
    RETURN_IF_ERROR(limits_.Advance(std::max(step.bytes.size(), position_ - before)));
    if (!step.bytes.empty()) return step.bytes;
  }
  if (checks_ && !range_.may_be_cut && position_ != range_.end)
    return Damage("other data follows its end");
  return ByteSpan();
}

void CodecStream::Extend(const StoredRange& range) {
  if (range.end < position_) return;
  range_ = range;
  unread_ = unread_.first(std::min(unread_.size(), range_.end - position_));
  cut_ = false;
}

StatusOr<ByteSpan> CodecStream::Peek(size_t size) {
  const uint64_t left = range_.end - position_;
  size = std::min(size, left);
  if (unread_.size() < size) {
    // A stream with no known end may be one of many tiny ones, so its reads start small.
    constexpr uint64_t kLargestRead = 256 * kKiB;
    const uint64_t read_size = range_.may_be_cut
                                   ? std::clamp(3 * (position_ - range_.begin), kKiB, kLargestRead)
                                   : kLargestRead;
    const size_t wanted = std::min(std::max(size, read_size), left);
    Buffer larger = wanted > input_.capacity() ? Buffer(wanted) : Buffer();
    const MutableBytes bytes = larger.size() > 0 ? larger.bytes() : input_.Reset(wanted);
    if (!unread_.empty()) std::memmove(bytes.data(), unread_.data(), unread_.size());
    if (larger.size() > 0) input_ = std::move(larger);
    const MutableBytes fresh = bytes.subspan(unread_.size());
    unread_ = bytes.first(unread_.size());
    RETURN_IF_ERROR(range_.source->Read(position_ + unread_.size(), fresh));
    if (stored_digest_ != nullptr) stored_digest_->Add(fresh);
    unread_ = bytes;
  }
  return unread_.first(size);
}

StatusOr<ByteSpan> CodecStream::PeekSome() {
  RETURN_IF_ERROR(Peek(1).status());
  return unread_;
}

void CodecStream::Skip(size_t size) {
  unread_ = unread_.subspan(size);
  position_ += size;
}

Status CodecStream::Claim(uint64_t bytes) {
  constexpr uint64_t kBuffers = 512 * kKiB;
  if (bytes + kBuffers <= memory_) return OkStatus();
  memory_ = bytes + kBuffers;
  return limits_.Claim(memory_);
}

Status CodecStream::PlanCheckpoint(uint64_t offset) {
  plan_ = offset;
  return OkStatus();
}

void CodecStream::FinishPlan(std::unique_ptr<Checkpoint> checkpoint) {
  checkpoint_ = std::move(checkpoint);
  plan_.reset();
}

}  // namespace framefs::stream
