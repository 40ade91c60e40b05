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

struct FoundMatches {
  uint64_t count = 0;
  SpillBuffer::SpilledRanges ranges;  // each has whole matches
};

// Packs matches into ranges. Not thread-safe.
class MatchWriter {
 public:
  MatchWriter(SpillBuffer& spill_buffer, bool only_counts)
      : spill_buffer_(spill_buffer), only_counts_(only_counts) {}

  Status Add(std::optional<int64_t> time, absl::string_view record);
  uint64_t count() const { return found_.count; }
  StatusOr<FoundMatches> Finish();

 private:
  Status SpillPending();

  SpillBuffer& spill_buffer_;
  const bool only_counts_;
  std::string pending_;
  FoundMatches found_;
};

// It reads from the temporary file in steps of about `read_size`. Not thread-safe.
class MatchQueue {
 public:
  Status Append(SpillBuffer::SpilledRanges ranges, uint64_t read_size);

  bool has_next() const { return next_size_ > 0; }
  // A match that has no time gets that of the one before it.
  int64_t next_time() const { return next_time_; }
  // Hands the next match to `sink`.
  Status Pop(uint64_t read_size, ByteSink sink);

 private:
  Status FindNext(uint64_t read_size);
  StatusOr<ByteSpan> Take(uint64_t size, uint64_t read_size);

  SpillBuffer::SpilledRanges ranges_;
  size_t range_index_ = 0;
  uint64_t offset_ = 0;  // in that range
  ByteSpan at_hand_;     // the bytes from there on, as far as they have been read
  Buffer buffer_;
  uint64_t next_size_ = 0;
  int64_t next_time_ = MatchHeader::kNoTime;
};

}  // namespace framefs
