// The terms of a query, and what each means for a field's values. Every `find/` goes by this.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formats/core/bytes.h"
#include "formats/query/decimal.h"
#include "formats/query/parsed_time.h"

namespace re2 {
class RE2;
}  // namespace re2

namespace framefs::query {

// Something that a record has under a field's name: a string by its value, anything else as it is
// written.
struct Value {
  enum class Use : uint8_t {
    kAnyTerm,
    kEqualityOnly,  // a further spelling; see LineDialect
    kPatternOnly,   // the text of an object
  };

  absl::string_view text;
  Use use = Use::kAnyTerm;
  bool is_number = false;  // as opposed to a string that spells one

  // If it is a number, or a string that is one.
  std::optional<long double> number() const;
};

// What one record has under a field's name. An array gives each of its elements.
struct FieldValues {
  bool present = false;
  bool is_null = false;
  bool is_unreadable = false;  // its path leads into a string with a broken object
  std::vector<Value> values;
};

struct Term {
  enum class Relation { kEqual, kUnequal, kLess, kAtMost, kGreater, kAtLeast, kPattern };

  std::string field;  // empty for a pattern on the whole record
  Relation relation = Relation::kEqual;
  std::string value;
  std::optional<long double> number;           // the value, if it is one
  std::optional<std::string> normal_spelling;  // likewise; see NormalSpellingOf
  std::shared_ptr<const re2::RE2> pattern;

  bool orders() const {
    return relation != Relation::kEqual && relation != Relation::kUnequal &&
           relation != Relation::kPattern;
  }
  // Two numbers are equal by value, and anything else by its text, in any letter case.
  bool Equals(Value other) const;
  bool IsOrderedAsAsked(long double other) const;
  // Whether some part of `text` matches, in any letter case.
  bool HasPatternIn(absl::string_view text) const;
  bool Holds(const FieldValues& found) const;
};

// Nanoseconds since 1970, both ends included.
struct TimeRange {
  absl::int128 first = absl::Int128Min();
  absl::int128 last = absl::Int128Max();

  bool Contains(int64_t time) const { return first <= time && time <= last; }
  bool Meets(TimeRange other) const {
    return std::max(first, other.first) <= std::min(last, other.last);
  }
};

// The earliest and the latest of some times.
struct TimesSeen {
  int64_t earliest = INT64_MAX;
  int64_t latest = INT64_MIN;

  bool empty() const { return earliest > latest; }
  void Add(int64_t time) { Add({time, time}); }
  void Add(TimesSeen other) {
    earliest = std::min(earliest, other.earliest);
    latest = std::max(latest, other.latest);
  }
  bool Meet(TimeRange range) const { return range.Meets({earliest, latest}); }
};

inline constexpr char kMatchesSuffix[] = ".jsonl";
inline constexpr char kRemarksSuffix[] = ".remarks";

// What the user wrote; it refers to no file yet. Failures are InvalidArgument, with the reason.
struct Query {
  std::vector<Term> terms;
  std::vector<ParsedTime> not_before;
  std::vector<ParsedTime> not_after;

  // From `TERMS.jsonl` or `TERMS.remarks`. NotFound for a name that does not look like a query.
  static StatusOr<Query> ParseName(absl::string_view name);
  // Each word is a term as it is, with no escapes.
  static StatusOr<Query> ParseWords(std::span<const std::string> words);

  bool has_range() const { return !not_before.empty() || !not_after.empty(); }
  bool lacks_a_date() const;
  // A time without a date is on the UTC day of `start`.
  TimeRange RangeOn(int64_t start) const;
};

}  // namespace framefs::query
