#include "formats/query/line_time.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "absl/strings/strip.h"

namespace framefs::query {
namespace {

std::optional<int64_t> InRange(absl::int128 time) {
  if (time <= INT64_MIN || time >= INT64_MAX) return std::nullopt;
  return static_cast<int64_t>(time);
}

// Each bound lies in the year 5138 by the coarser unit, and in 1973 by the finer one.
int64_t NanosecondsPerUnit(long double unix_time) {
  if (unix_time < 1e11L) return kSecond;
  if (unix_time < 1e14L) return 1'000'000;
  if (unix_time < 1e17L) return 1000;
  return 1;
}

std::optional<int64_t> ParseUnixTime(absl::string_view text) {
  const std::optional<long double> number = ParseDecimal(text);
  if (!number || std::abs(*number) > 1e19L) return std::nullopt;
  const int64_t unit = NanosecondsPerUnit(std::abs(*number));
  if (text.find_first_of("eE") != absl::string_view::npos)
    return InRange(absl::int128(*number * unit));
  // A double would lose the last digits.
  const bool negative = absl::ConsumePrefix(&text, "-");
  uint64_t whole = 0;
  const char* digit = std::from_chars(text.begin(), text.end(), whole).ptr;
  absl::int128 time = absl::int128(whole) * unit;
  for (int64_t place = unit / 10; place > 0 && digit != text.end() && ++digit != text.end();
       place /= 10) {
    time += place * (*digit - '0');
  }
  return InRange(negative ? -time : time);
}

}  // namespace

std::optional<int64_t> ParseLineTime(absl::string_view text) {
  const bool has_date = text.size() >= 10 && (text[4] == '-' || text[4] == '/' || text[2] == '/');
  if (!has_date) return ParseUnixTime(text);
  const std::optional<ParsedTime> time = ParsedTime::ParseQuietly(text);
  return time ? InRange(time->First(0)) : std::nullopt;
}

std::optional<int64_t> ParseTimeOfDay(absl::string_view text, int64_t date) {
  const std::optional<ParsedTime> time = ParsedTime::ParseQuietly(text);
  return time && !time->has_date() ? InRange(time->First(date)) : std::nullopt;
}

std::optional<int64_t> ParsePrefixTime(absl::string_view line) {
  const std::optional<ParsedTime> time = ParsedTime::ParseStartOf(line);
  return time ? InRange(time->First(0)) : std::nullopt;
}

}  // namespace framefs::query
