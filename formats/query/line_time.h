// The time of a JSON line. Thread-safe.
#pragma once

#include <array>
#include <optional>

#include "formats/query/query.h"

namespace framefs::query {

// The first of these that holds a time gives a record's time.
inline constexpr auto kTimeKeys = std::to_array<absl::string_view>(
    {"timestamp", "ts", "@timestamp", "time", "datetime", "date", "createdAt", "created_at",
     "created_utc", "@t", "t.$date", "__REALTIME_TIMESTAMP", "asctime", "time_iso8601",
     "time_local", "eventTime"});

// A smaller number in one of those fields is more likely a duration than a time before 1973.
inline constexpr int64_t kLeastLikelyUnixTime = 100'000'000;

// Nanoseconds since 1970, from a ParsedTime with a date or from a Unix time whose size tells its
// unit.
std::optional<int64_t> ParseLineTime(absl::string_view text);

// For a time without a date, such as 14:30:15, on the UTC day of `date`.
std::optional<int64_t> ParseTimeOfDay(absl::string_view text, int64_t date);

// The time that a line starts with, if it does.
std::optional<int64_t> ParsePrefixTime(absl::string_view line);

}  // namespace framefs::query
