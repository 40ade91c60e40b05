// What a query learns about a group of lines, so that later ones can pass it over. A filter may
// come back from a saved index. Whatever its bytes are, using it is safe.
#pragma once

#include <cmath>

#include "absl/container/flat_hash_set.h"
#include "formats/query/query.h"

namespace framefs::query {

// Later than any record.
inline constexpr int64_t kNoTime = INT64_MAX;

// What holds for a group whatever the query. It refers to the bytes that it was parsed from.
class GroupFilter {
 public:
  struct Facts {
    TimesSeen times;                 // of its records
    int64_t first_time = kNoTime;    // of the first record that has one
    uint16_t has_broken_record = 0;  // a line starts like a record, but is none
    uint16_t has_arrays = 0;         // see RecordFrames::BloomMayHold
    uint16_t has_unknown_times = 0;  // see RecordReader::has_unknown_time
    uint16_t ends_unreadable = 0;    // no record with a time follows a line that is no record
  };

  explicit GroupFilter(absl::string_view bytes);

  const Facts& facts() const { return facts_; }
  // Whether the lines that are no records may hold each of `texts`, which are in lower case.
  bool UnreadableLinesMayHold(const std::vector<std::string>& texts) const;

 private:
  Facts facts_;
  ByteSpan trigrams_;  // a bit for each run of three bytes in those lines; empty if there are none
};

// Not thread-safe.
class GroupFilterBuilder {
 public:
  GroupFilter::Facts& facts() { return facts_; }
  void AddUnreadable(absl::string_view text);
  // For a line that is too long to look at.
  void AddUnknownText();
  // Starts over.
  std::string Finish();

 private:
  GroupFilter::Facts facts_;
  std::string trigrams_;
};

// The values of one field in a group. It refers to the bytes that it was parsed from.
class FieldFilter {
 public:
  struct Facts {
    double least = HUGE_VAL;  // of the field's numbers
    double greatest = -HUGE_VAL;
    uint32_t has_field = 0;
    uint32_t may_be_unreadable = 0;  // a line may have it, but could not be read
  };

  explicit FieldFilter(absl::string_view bytes);

  bool has_field() const { return facts_.has_field != 0; }
  // Whether the term, which is on this field, may hold for a record, or may call for a remark.
  bool MayHold(const Term& term) const;

 private:
  bool MayHaveHash(uint64_t hash) const;

  Facts facts_;
  ByteSpan bloom_filter_;  // empty if any value may be there
};

// Not thread-safe.
class FieldFilterBuilder {
 public:
  void Add(const FieldValues& found);
  void NoteUnreadable() { facts_.may_be_unreadable = 1; }
  // Starts over.
  std::string Finish();

 private:
  FieldFilter::Facts facts_;
  absl::flat_hash_set<uint64_t> hashes_;
  std::string lower_;
};

}  // namespace framefs::query
