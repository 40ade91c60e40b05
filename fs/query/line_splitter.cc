#include "fs/query/line_splitter.h"

#include <algorithm>
#include <utility>

#include "formats/core/limits.h"
#include "formats/query/record_matcher.h"
#include "fs/query/segment_filters.h"

namespace framefs {
namespace {

using query::kLongLine;

// A shorter run may be within a string.
constexpr uint64_t kNulsThatEndALine = 64;

}  // namespace

LineSplitter::LineSplitter(Listener& listener, Range range)
    : listener_(listener), range_(range), state_(State::kAtStart), position_(range.begin) {
  if (range.begins_with_a_line || range.begin == 0) return;
  state_ = State::kSkipping;
  position_ -= std::min(position_, kNulsThatEndALine);
}

bool LineSplitter::has_long_line() const {
  return (state_ == State::kInLine || state_ == State::kAfterLongLine) && line_size_ > kLongLine &&
         line_size_ <= kLineLimit.most;
}

bool LineSplitter::takes_bytes() const {
  if (may_keep_long_line_) return has_long_line() && state_ == State::kInLine;
  return state_ != State::kDone && !has_long_line();
}

Status LineSplitter::Add(ByteSpan bytes) {
  while (!bytes.empty() && takes_bytes()) {
    const uint64_t start = position_;
    RETURN_IF_ERROR(
        AddWithinGroup(bytes.first(std::min(bytes.size(), kGroupSize - start % kGroupSize))));
    const absl::string_view taken = AsText(bytes.first(position_ - start));
    bytes = bytes.subspan(taken.size());
    const absl::string_view last =
        taken.substr(taken.size() - std::min(taken.size(), kNulsThatEndALine));
    const size_t other = last.find_last_not_of('\0');
    nuls_before_position_ = other == absl::string_view::npos ? nuls_before_position_ + last.size()
                                                             : last.size() - other - 1;
    if (position_ % kGroupSize != 0 || nuls_before_position_ < kNulsThatEndALine) continue;
    if (state_ == State::kInLine) RETURN_IF_ERROR(EndLine());
    if (state_ == State::kSkipping) state_ = State::kAtStart;
  }
  if (position_ >= range_.end && state_ == State::kAtStart) next_line_start_ = position_;
  if (position_ >= range_.end && (state_ == State::kAtStart || state_ == State::kSkipping))
    state_ = State::kDone;
  return OkStatus();
}

Status LineSplitter::AddWithinGroup(ByteSpan bytes) {
  for (absl::string_view rest = AsText(bytes); !rest.empty() && takes_bytes();) {
    if (state_ == State::kAtStart) {
      if (position_ >= range_.end || !listener_.Wants(position_)) {
        next_line_start_ = position_;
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
      if (ends && position_ >= range_.begin) state_ = State::kAtStart;
    } else if (state_ == State::kAtStart && ends && part.size() <= kLongLine) {
      RETURN_IF_ERROR(listener_.OnLine(part));
    } else {
      state_ = State::kInLine;
      line_size_ += part.size();
      if (line_size_ <= kLineLimit.most) absl::StrAppend(&carried_, part);
      if (ends) RETURN_IF_ERROR(EndLine());
    }
  }
  return OkStatus();
}

Status LineSplitter::EndLine() {
  state_ = State::kAtStart;
  if (line_size_ <= kLongLine) {
    carried_.append(kBufferSlack, '\0');
    return listener_.OnLine(absl::string_view(carried_).substr(0, line_size_));
  }
  const Status length = kLineLimit.Check(line_size_);
  if (length.ok()) {
    state_ = State::kAfterLongLine;
  } else if (query::MayStartWithRecord(absl::string_view(carried_).substr(0, kLongLine))) {
    listener_.OnFailure(ErrorAt(length, "byte ", line_start_), line_start_ + 1);
  } else {
    listener_.OnOverlongText();
  }
  return OkStatus();
}

Status LineSplitter::EndOfContent() {
  if (state_ != State::kInLine) return OkStatus();
  met_the_end_ = true;
  RETURN_IF_ERROR(listener_.BeforeUnfinishedLine());
  return EndLine();
}

// Frames mostly start with a line. The rest of a line is no record, so it needs no skipping.
void LineSplitter::SkipDamage(const Status& damage, uint64_t position) {
  position_ = position;
  listener_.OnFailure(damage, position_);
  nuls_before_position_ = 0;
  if (position_ < range_.begin) return;
  state_ = position_ < range_.end ? State::kAtStart : State::kDone;
}

void LineSplitter::AllowLongLine() {
  may_keep_long_line_ = true;
  // A string that grew in steps would hold the line twice.
  carried_.reserve(kLineLimit.most + kBufferSlack);
}

Status LineSplitter::EndLongLine() {
  if (takes_bytes()) RETURN_IF_ERROR(EndOfContent());
  may_keep_long_line_ = false;
  const std::string line = std::exchange(carried_, {});
  if (state_ == State::kAfterLongLine) {
    state_ = State::kAtStart;
    return listener_.OnLine(line);
  }
  // Of a line that is too long, only the start is needed.
  carried_ = line.substr(0, kLongLine);
  return OkStatus();
}

}  // namespace framefs
