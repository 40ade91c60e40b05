// A time as people type it: 14:30, 2026-01-05, 2026-01-05 14:30:15.5+01:00. Thread-safe.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/numeric/int128.h"
#include "formats/core/status.h"

namespace framefs::query {

inline constexpr int64_t kSecond = 1'000'000'000;
inline constexpr int64_t kMinute = 60 * kSecond;
inline constexpr int64_t kHour = 60 * kMinute;
inline constexpr int64_t kDay = 24 * kHour;

// Days since 1970.
inline int64_t DayOf(int64_t time) { return time / kDay - (time % kDay < 0 ? 1 : 0); }

class TypedTime {
 public:
  static StatusOr<TypedTime> Parse(absl::string_view text);
  static std::optional<TypedTime> ParseQuietly(absl::string_view text);

  bool has_date() const { return day_.has_value(); }

  // The first and last nanosecond since 1970 that it covers: a date covers its day and HH:MM its
  // minute. A time without a date is on the UTC day of `start`.
  absl::int128 First(int64_t start) const;
  absl::int128 Last(int64_t start) const { return First(start) + length_ - 1; }

 private:
  std::optional<int64_t> day_;  // since 1970
  int64_t since_midnight_ = 0;  // UTC, so it may fall outside the day
  int64_t length_ = kDay;
};

}  // namespace framefs::query
