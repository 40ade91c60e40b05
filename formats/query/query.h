// The terms of a query, and what each means for a field's values. Every `find/` goes by this.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/bytes.h"
#include "formats/query/typed_time.h"

namespace framefs::query {

// A scalar in a line: a string by its value, anything else as it is written.
struct Value {
  absl::string_view text;
  bool is_number = false;
};

// What one line has under a field's name. An array gives each of its elements.
struct FieldValues {
  bool present = false;
  bool is_null = false;
  std::vector<Value> values;
};

// Holds every 64-bit integer exactly.
std::optional<long double> ParseDecimal(absl::string_view text);

struct Term {
  enum class Relation { kEqual, kUnequal, kLess, kAtMost, kGreater, kAtLeast };

  std::string field;
  Relation relation = Relation::kEqual;
  std::string value;
  std::optional<long double> number;  // the value, if it is one
  // `status>=5` can also be read as the field `status>` with the value 5. A field of that name
  // wins.
  std::string rival_field;

  bool orders() const { return relation != Relation::kEqual && relation != Relation::kUnequal; }
  bool Equals(Value other) const;
  bool IsOrderedAsAsked(long double other) const;
  bool Holds(const FieldValues& found) const;
};

// Nanoseconds since 1970, both ends included.
struct TimeRange {
  absl::int128 first = absl::Int128Min();
  absl::int128 last = absl::Int128Max();

  bool Contains(int64_t time) const { return first <= time && time <= last; }
};

// What the user wrote; it refers to no file yet. Failures are InvalidArgument, with the reason.
struct Query {
  std::vector<Term> terms;
  std::vector<TypedTime> not_before;
  std::vector<TypedTime> not_after;

  // From `TERMS.jsonl`. NotFound for a name that does not look like a query.
  static StatusOr<Query> ParseName(absl::string_view name);
  // Adds a term as it is, with no escapes.
  Status AddWord(absl::string_view word);

  bool has_range() const { return !not_before.empty() || !not_after.empty(); }
  bool lacks_a_date() const;
  // A time without a date is on the UTC day of `start`.
  TimeRange RangeOn(int64_t start) const;

  // Why nothing can match, as far as the terms alone show; "" if they do not.
  std::string SlipOn(int64_t start) const;
};

std::string NoLineHas(absl::string_view field);

}  // namespace framefs::query
