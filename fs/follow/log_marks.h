// Knows a log by its bytes, under any name and in any codec. Like the samples of an open handle,
// this is only for following. Not thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/open_container.h"

namespace framefs {

// The bytes of a file that its marks are of. Its first ones need no index.
class MarkedBytes {
 public:
  // `container` must outlive the result.
  static StatusOr<MarkedBytes> Of(OpenContainer& container);

  bool is_decoded() const { return container_.has_view() && !container_.format().stores_records(); }
  bool is_empty() const { return head_start_ + head_.size() == 0; }

 private:
  friend class LogMarks;

  explicit MarkedBytes(OpenContainer& container) : container_(container) {}
  // Nothing if the file ends, or is damaged, before `end`.
  StatusOr<std::optional<uint64_t>> HashOf(uint64_t begin, uint64_t end);

  OpenContainer& container_;
  std::string head_;
  uint64_t head_start_ = 0;  // It leaves out the NULs that copytruncate may have put first.
};

// Hashes of a log's first lines, and of the last bytes that it was seen to have.
class LogMarks {
 public:
  // A better one is greater.
  enum class Likeness : uint8_t {
    kOther,
    kUnknown,  // the file is too short for any mark
    kShorter,  // it has all the marks that it is long enough for
    kSame,     // it has them all, and may be longer
  };
  enum class Extent : uint8_t { kHead, kAll };

  // With kHead, it decodes no more than the head, and passes over the marks beyond that.
  StatusOr<Likeness> Compare(MarkedBytes& file, Extent extent = Extent::kAll) const;
  // Moves the marks on to what a file of the same log has.
  Status Extend(MarkedBytes& file);
  // Whether they cover a whole line. Less says little, as most logs start alike.
  bool has_line() const { return has_line_; }

 private:
  struct Mark {
    uint64_t begin;
    uint64_t end;
    uint64_t hash;
  };

  std::vector<Mark> marks_;  // in the order of their ends
  bool has_line_ = false;
};

}  // namespace framefs
