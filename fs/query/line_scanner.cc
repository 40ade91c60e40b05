#include "fs/query/line_scanner.h"

#include <absl/strings/match.h>

#include <algorithm>

#include "formats/query/line_reader.h"

namespace framefs {

Status LineScanner::Run(uint64_t begin, uint64_t end) {
  // The byte before tells whether a line starts at `begin`.
  position_ = begin == 0 ? 0 : begin - 1;
  state_ = begin == 0 ? State::kAtStart : State::kSkipping;
  end_ = end;
  const uint64_t size = content_.readable_size();
  while (state_ != State::kDone && position_ < size) {
    // The end of the last line is sought in steps, which start no read-ahead.
    const uint64_t until =
        position_ < end ? end : position_ + std::clamp(position_ - end, 4 * kKiB, kMiB);
    const Status read =
        container_.ReadWhileWanted(content_, position_, std::min(until, size), [&](ByteSpan bytes) {
          failure_ = Take(bytes);
          const bool pauses =
              !failure_.ok() || state_ == State::kDone || state_ == State::kAfterLongLine;
          return pauses ? Container::Appetite::kEnough : Container::Appetite::kMore;
        });
    RETURN_IF_ERROR(failure_);
    if (!IsLasting(read)) RETURN_IF_ERROR(read);
    if (!read.ok()) SkipDamage(read);
    if (state_ == State::kAfterLongLine) RETURN_IF_ERROR(ReadLongLine());
  }
  met_the_end_ = state_ == State::kInLine;
  if (state_ == State::kInLine) RETURN_IF_ERROR(EndLine());
  return state_ == State::kAfterLongLine ? ReadLongLine() : OkStatus();
}

Status LineScanner::Take(ByteSpan bytes) {
  for (absl::string_view rest = AsText(bytes); !rest.empty() && state_ != State::kAfterLongLine;) {
    if (state_ == State::kAtStart) {
      was_refused_ = position_ < end_ && !listener_.Wants(position_);
      if (position_ >= end_ || was_refused_) {
        state_ = State::kDone;
        return OkStatus();
      }
      line_start_ = position_;
      line_size_ = 0;
      carried_.clear();
    }
    const absl::string_view part = rest.substr(0, rest.find('\n'));
    const bool ends = part.size() < rest.size();
    rest.remove_prefix(part.size() + (ends ? 1 : 0));
    position_ += part.size() + (ends ? 1 : 0);
    if (state_ == State::kSkipping) {
      if (ends) state_ = State::kAtStart;
    } else if (state_ == State::kAtStart && ends && part.size() <= kLongLine) {
      RETURN_IF_ERROR(listener_.OnLine(part));
    } else {
      state_ = State::kInLine;
      line_size_ += part.size();
      absl::StrAppend(&carried_, part.substr(0, kLongLine - carried_.size()));
      if (ends) RETURN_IF_ERROR(EndLine());
    }
  }
  if (position_ >= end_ && (state_ == State::kAtStart || state_ == State::kSkipping))
    state_ = State::kDone;
  return OkStatus();
}

Status LineScanner::EndLine() {
  state_ = State::kAtStart;
  if (line_size_ <= kLongLine) {
    carried_.append(kBufferSlack, '\0');
    return listener_.OnLine(absl::string_view(carried_).substr(0, line_size_));
  }
  const absl::string_view first = query::WithoutLead(carried_);
  if (first.empty() || first[0] == '{') state_ = State::kAfterLongLine;
  return OkStatus();
}

// It is read a second time, as a thread must not wait for its turn while it pins a piece.
Status LineScanner::ReadLongLine() {
  state_ = State::kAtStart;
  if (const Status length = kLineLimit.Check(line_size_); !length.ok()) {
    listener_.OnTrouble(At(length, "byte ", line_start_), line_start_ + 1);
    return OkStatus();
  }
  static Mutex one_at_a_time;
  const MutexLock lock(one_at_a_time);
  const Buffer line(line_size_);
  uint8_t* filled = line.bytes().data();
  RETURN_IF_ERROR(
      container_.Read(content_, line_start_, line_start_ + line_size_, [&](ByteSpan bytes) {
        filled = std::ranges::copy(bytes, filled).out;
        return OkStatus();
      }));
  DecoderResources resources(container_.engine().memory, container_.work());
  RETURN_IF_ERROR(resources.Claim(query::LineReader::MemoryFor(line_size_)));
  return listener_.OnLine(AsText(line.bytes()));
}

// Frames mostly start with a line. The rest of a line is no JSON object, so it needs no skipping.
void LineScanner::SkipDamage(const Status& damage) {
  const Slice& slice = content_.SliceAt(position_);
  position_ = slice.index == nullptr
                  ? slice.end_position()
                  : slice.PositionOf(Piece::At(*slice.index, slice.OffsetOf(position_)).end());
  listener_.OnTrouble(damage, position_);
  state_ = position_ < end_ ? State::kAtStart : State::kDone;
}

}  // namespace framefs
