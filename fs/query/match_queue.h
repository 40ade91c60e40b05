// The matches of one file that wait for their turn in a merge.
#pragma once

#include <optional>
#include <string>

#include "fs/query/spill_buffer.h"

namespace framefs {

struct MatchHeader {
  static constexpr int64_t kNoTime = INT64_MIN;

  int64_t time;
  uint64_t size;  // with its newline
};

// Packs matches into ranges. Not thread-safe.
class MatchWriter {
 public:
  explicit MatchWriter(SpillBuffer& spill_buffer) : spill_buffer_(spill_buffer) {}

  Status Add(std::optional<int64_t> time, absl::string_view record);
  // Each range has whole matches.
  StatusOr<SpillBuffer::SpilledRanges> Finish();

 private:
  Status SpillPending();

  SpillBuffer& spill_buffer_;
  std::string pending_;
  SpillBuffer::SpilledRanges ranges_;
};

// Not thread-safe.
class MatchQueue {
 public:
  Status Append(SpillBuffer::SpilledRanges ranges);

  // Of the matches that wait, about.
  uint64_t size() const { return size_; }
  bool has_next() const { return next_size_ > 0; }
  // A match that has no time gets that of the one before it.
  int64_t next_time() const { return next_time_; }
  // Hands the next match to `sink`.
  Status Pop(Buffer& buffer, ByteSink sink);

 private:
  Status FindNext(Buffer& buffer);

  SpillBuffer::SpilledRanges ranges_;
  size_t range_index_ = 0;
  uint64_t offset_ = 0;  // in that range
  uint64_t size_ = 0;
  uint64_t next_size_ = 0;
  int64_t next_time_ = MatchHeader::kNoTime;
};

}  // namespace framefs
