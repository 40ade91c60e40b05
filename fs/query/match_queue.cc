#include "fs/query/match_queue.h"

#include <utility>

namespace framefs {

Status MatchWriter::Add(std::optional<int64_t> time, absl::string_view record) {
  constexpr size_t kRangeSize = 256 * kKiB;
  ++found_.count;
  if (only_counts_) return OkStatus();
  AppendLe(pending_, MatchHeader{time.value_or(MatchHeader::kNoTime), record.size() + 1});
  absl::StrAppend(&pending_, record, "\n");
  return pending_.size() < kRangeSize ? OkStatus() : SpillPending();
}

Status MatchWriter::SpillPending() {
  if (pending_.empty()) return OkStatus();
  ASSIGN_OR_RETURN(SpillBuffer::SpilledRange range, spill_buffer_.Put(std::exchange(pending_, {})));
  found_.ranges.push_back(std::move(range));
  return OkStatus();
}

StatusOr<FoundMatches> MatchWriter::Finish() {
  RETURN_IF_ERROR(SpillPending());
  return std::exchange(found_, {});
}

Status MatchQueue::Append(SpillBuffer::SpilledRanges ranges, uint64_t read_size) {
  for (SpillBuffer::SpilledRange& range : ranges) ranges_.push_back(std::move(range));
  return has_next() ? OkStatus() : FindNext(read_size);
}

StatusOr<ByteSpan> MatchQueue::Take(uint64_t size, uint64_t read_size) {
  if (at_hand_.size() < size) {
    const SpillBuffer::SpilledRange& range = ranges_[range_index_];
    buffer_ = {};  // It may have the size of a long line.
    ASSIGN_OR_RETURN(
        at_hand_,
        range.Read(offset_, std::clamp(read_size, size, range.size() - offset_), buffer_));
  }
  offset_ += size;
  return std::exchange(at_hand_, at_hand_.subspan(size)).first(size);
}

Status MatchQueue::FindNext(uint64_t read_size) {
  next_size_ = 0;
  if (range_index_ < ranges_.size() && offset_ == ranges_[range_index_].size()) {
    ranges_[range_index_++] = {};
    offset_ = 0;
  }
  if (range_index_ == ranges_.size()) {
    ranges_.clear();
    range_index_ = 0;
    buffer_ = {};
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const ByteSpan header, Take(sizeof(MatchHeader), read_size));
  const auto stored = LoadLe<MatchHeader>(header.data());
  if (stored.time != MatchHeader::kNoTime) next_time_ = stored.time;
  next_size_ = stored.size;
  return OkStatus();
}

Status MatchQueue::Pop(uint64_t read_size, ByteSink sink) {
  ASSIGN_OR_RETURN(const ByteSpan line, Take(next_size_, read_size));
  RETURN_IF_ERROR(sink(line));
  return FindNext(read_size);
}

}  // namespace framefs
