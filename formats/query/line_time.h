// The time of a JSON line. Thread-safe.
#pragma once

#include <array>
#include <optional>

#include "formats/query/query.h"

namespace framefs::query {

// The first of these that a line has gives its time.
inline constexpr auto kTimeKeys =
    std::to_array<absl::string_view>({"timestamp", "ts", "@timestamp", "time", "datetime", "date",
                                      "createdAt", "created_at", "created_utc"});

// Nanoseconds since 1970, from RFC 3339 or from a Unix time whose size tells its unit.
std::optional<int64_t> ParseLineTime(absl::string_view text);

}  // namespace framefs::query
