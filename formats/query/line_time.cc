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

std::optional<int64_t> ParseUnixTime(absl::string_view text) {
  const std::optional<long double> number = ParseDecimal(text);
  if (!number || std::abs(*number) > 1e19L) return std::nullopt;
  const long double size = std::abs(*number);
  const int64_t unit = size < 1e11L ? kSecond : size < 1e14L ? 1'000'000 : size < 1e17L ? 1000 : 1;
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
  if (text.size() < 10 || text[4] != '-') return ParseUnixTime(text);
  const std::optional<TypedTime> time = TypedTime::ParseQuietly(text);
  return time ? InRange(time->First(0)) : std::nullopt;
}

}  // namespace framefs::query
