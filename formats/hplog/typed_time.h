// A time as people type it: 14:30, 2026-01-05, 2026-01-05 14:30:15.5+01:00. Thread-safe.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/numeric/int128.h"
#include "formats/core/status.h"

namespace framefs::hplog {

inline constexpr int64_t kSecond = 1'000'000'000;
inline constexpr int64_t kMinute = 60 * kSecond;
inline constexpr int64_t kHour = 60 * kMinute;
inline constexpr int64_t kDay = 24 * kHour;

class TypedTime {
 public:
  static StatusOr<TypedTime> Parse(absl::string_view text);

  // The first and last nanosecond since 1970 that it covers: a date covers its day and HH:MM its
  // minute. A time without a date is on the UTC day of `log_start`.
  absl::int128 First(uint64_t log_start) const;
  absl::int128 Last(uint64_t log_start) const { return First(log_start) + length_ - 1; }

 private:
  std::optional<int64_t> day_;  // since 1970
  int64_t since_midnight_ = 0;  // UTC, so it may fall outside the day
  int64_t length_ = kDay;
};

}  // namespace framefs::hplog
