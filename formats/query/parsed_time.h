// A time as people and programs write it: 14:30, 2026-01-05 14:30:15.5+01:00, 2026/01/05 14:30:15
// UTC, 05/Jan/2026:14:30:15 +0000. Thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/numeric/int128.h"
#include "formats/core/status.h"

namespace framefs::query {

inline constexpr int64_t kSecond = 1'000'000'000;
inline constexpr int64_t kMinute = 60 * kSecond;
inline constexpr int64_t kHour = 60 * kMinute;
inline constexpr int64_t kDay = 24 * kHour;

// Days since 1970.
inline int64_t DayOf(int64_t time) { return time / kDay - (time % kDay < 0 ? 1 : 0); }

// As RFC 3339 in UTC, with as many decimals as needed.
std::string FormatTime(int64_t time);

class ParsedTime {
 public:
  static StatusOr<ParsedTime> Parse(absl::string_view text);
  static std::optional<ParsedTime> ParseQuietly(absl::string_view text);
  // The date and time, with seconds, that `text` starts with. Anything may follow them.
  static std::optional<ParsedTime> ParseStartOf(absl::string_view text);

  bool has_date() const { return day_.has_value(); }
  // Does nothing if it has a date of its own.
  void TakeDateOf(const ParsedTime& other) {
    if (!day_) day_ = other.day_;
  }

  // The first and last nanosecond since 1970 that it covers: a date covers its day and HH:MM its
  // minute. A time without a date is on the UTC day of `start`.
  absl::int128 First(int64_t start) const;
  absl::int128 Last(int64_t start) const { return First(start) + length_ - 1; }

 private:
  class Scanner;

  // Reads all but the zone.
  static ParsedTime ScanLocalTime(Scanner& scanner);

  std::optional<int64_t> day_;  // since 1970
  int64_t since_midnight_ = 0;  // UTC, so it may fall outside the day
  int64_t length_ = kDay;
};

}  // namespace framefs::query
