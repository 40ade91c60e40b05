// What a query learns about one field in a stretch of a file, so that later ones can pass it over.
#pragma once

#include <cmath>

#include "absl/container/flat_hash_set.h"
#include "formats/query/query.h"

namespace framefs::query {

// It may come back from a saved index. Whatever its bytes are, using it is safe.
struct Summary {
  struct Facts {
    int64_t earliest = INT64_MAX;  // of the lines' times
    int64_t latest = INT64_MIN;
    double least = HUGE_VAL;  // of the field's numbers
    double greatest = -HUGE_VAL;
    uint16_t has_field = 0;
    uint16_t has_rival = 0;  // see Term::rival_field
    uint16_t troubled = 0;   // damage, or a line past a limit, which every query must meet again
    uint16_t settled = 0;    // growth of the file cannot change it
  };

  Facts facts;
  std::string values;  // a Bloom filter

  // Whether the term, which is on this field, may hold for a line.
  bool MayHold(const Term& term) const;
  bool MayMeet(const TimeRange& range) const {
    return facts.earliest <= facts.latest && facts.earliest <= range.last &&
           facts.latest >= range.first;
  }

  void AppendTo(std::string& out) const;
  static Summary Take(ByteReader& fields) {
    return {fields.Le<Facts>(), std::string(fields.Sized())};
  }
};

// Not thread-safe.
class SummaryBuilder {
 public:
  Summary::Facts& facts() { return facts_; }
  void AddTime(int64_t time);
  void Add(const FieldValues& found);
  void Add(Value value);
  // Starts over.
  Summary Finish();

 private:
  Summary::Facts facts_;
  absl::flat_hash_set<uint64_t> hashes_;
  std::string lower_;
};

}  // namespace framefs::query
