// The terms of `find/TERMS.jsonl`.
#pragma once

#include <string>
#include <vector>

#include "formats/hplog/block_reader.h"
#include "formats/hplog/typed_time.h"

namespace framefs::hplog {

// What the user wrote; it refers to no log yet.
struct Query {
  struct Equality {
    std::string field;
    std::string value;
  };

  std::vector<Equality> equalities;
  std::vector<TypedTime> not_before;
  std::vector<TypedTime> not_after;

  // InvalidArgument, with the reason, for a malformed term.
  static StatusOr<Query> Parse(absl::string_view terms);
};

// Decides which of one log's entries match. Immutable and thread-safe.
class Filter {
 public:
  explicit Filter(TimeSpan span) : span_(span) {}
  Filter(const Query& query, const Log& log);

  bool MayMatch(TimeSpan bounds) const { return span_.Meets(bounds); }
  bool MayMatch(const BlockHeader& header) const;
  bool Matches(const Entry& entry) const;

 private:
  struct Condition {
    uint16_t id;
    std::string value;
  };

  void MatchNothing() { span_ = {1, 0}; }

  TimeSpan span_;
  std::vector<Condition> conditions_;
};

bool BloomMayHold(const BloomFilter& bloom, uint16_t id, absl::string_view display_form);

}  // namespace framefs::hplog
