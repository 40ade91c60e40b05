#include "fs/query/match_queue.h"

#include <utility>

namespace framefs {

Status MatchWriter::Add(std::optional<int64_t> time, absl::string_view record) {
  constexpr size_t kRangeSize = 256 * kKiB;
  AppendLe(pending_, MatchHeader{time.value_or(MatchHeader::kNoTime), record.size() + 1});
  absl::StrAppend(&pending_, record, "\n");
  return pending_.size() < kRangeSize ? OkStatus() : SpillPending();
}

Status MatchWriter::SpillPending() {
  if (pending_.empty()) return OkStatus();
  ASSIGN_OR_RETURN(SpillBuffer::SpilledRange range, spill_buffer_.Put(std::exchange(pending_, {})));
  ranges_.push_back(std::move(range));
  return OkStatus();
}

StatusOr<SpillBuffer::SpilledRanges> MatchWriter::Finish() {
  RETURN_IF_ERROR(SpillPending());
  return std::exchange(ranges_, {});
}

Status MatchQueue::Append(SpillBuffer::SpilledRanges ranges) {
  for (SpillBuffer::SpilledRange& range : ranges) {
    size_ += range.size();
    ranges_.push_back(std::move(range));
  }
  Buffer buffer;
  return has_next() ? OkStatus() : FindNext(buffer);
}

Status MatchQueue::FindNext(Buffer& buffer) {
  next_size_ = 0;
  if (range_index_ < ranges_.size() && offset_ == ranges_[range_index_].size()) {
    size_ -= ranges_[range_index_].size();
    ranges_[range_index_++] = {};
    offset_ = 0;
  }
  if (range_index_ == ranges_.size()) {
    ranges_.clear();
    range_index_ = 0;
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const ByteSpan header,
                   ranges_[range_index_].Read(offset_, sizeof(MatchHeader), buffer));
  const auto stored = LoadLe<MatchHeader>(header.data());
  if (stored.time != MatchHeader::kNoTime) next_time_ = stored.time;
  next_size_ = stored.size;
  offset_ += sizeof(MatchHeader);
  return OkStatus();
}

Status MatchQueue::Pop(Buffer& buffer, ByteSink sink) {
  ASSIGN_OR_RETURN(const ByteSpan line, ranges_[range_index_].Read(offset_, next_size_, buffer));
  RETURN_IF_ERROR(sink(line));
  offset_ += next_size_;
  return FindNext(buffer);
}

}  // namespace framefs
