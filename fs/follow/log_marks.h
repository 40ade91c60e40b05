// Knows a log by its bytes, in any codec. Like the samples of an open handle, this is only for
// following. Not thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/open_container.h"

namespace framefs {

// The bytes of a file that its marks are of: its lines, or the stored bytes of a format that stores
// records. The first ones need no index.
class BytesToMark {
 public:
  // `container` must outlive the result.
  static StatusOr<BytesToMark> Of(OpenContainer& container);

  bool has_line() const { return head_.find('\n') != std::string::npos; }
  uint64_t HashOfFirstLine() const;
  // Whether there is a byte at that position, and that is not part of a plain file's last NULs.
  StatusOr<bool> GoesPast(uint64_t position);

 private:
  friend class LogMarks;

  explicit BytesToMark(OpenContainer& container) : container_(container) {}
  bool is_decoded() const { return container_.has_view() && !container_.format().stores_records(); }
  StatusOr<SlicedContent> GetContent();
  Status ReadHeadAfterNuls();
  // Nothing if the file ends, or is damaged, before `end`.
  StatusOr<std::optional<uint64_t>> HashOf(uint64_t begin, uint64_t end);

  OpenContainer& container_;
  std::string head_;
  uint64_t head_start_ = 0;      // It leaves out the NULs that copytruncate may have put first.
  std::optional<uint64_t> end_;  // The end of a view may be far to decode, so it is not known.
};

// Hashes of a log's first lines, and of the last bytes that it was seen to have.
class LogMarks {
 public:
  enum class Agreement : uint8_t {
    kNone,     // a file has other bytes at some mark
    kShorter,  // it has all the marks that it is long enough for
    kSame,     // it has them all
    kLonger,   // it has them all, and is known to go on
  };

  static StatusOr<LogMarks> Of(BytesToMark& file);

  // With `only_head`, it passes over the marks that would take an index.
  StatusOr<Agreement> Compare(BytesToMark& file, bool only_head = false) const;
  bool has_line() const { return marks_.size() > 1; }
  bool reach_its_end() const { return ends_with_file_; }
  // How far into the log they reach.
  uint64_t end() const { return marks_.empty() ? 0 : marks_.back().end; }
  uint64_t hash_of_first_line() const { return marks_.empty() ? 0 : marks_[0].hash; }

 private:
  struct Mark {
    uint64_t begin;
    uint64_t end;
    uint64_t hash;
  };

  std::vector<Mark> marks_;  // in the order of their ends
  bool ends_with_file_ = false;
};

}  // namespace framefs
