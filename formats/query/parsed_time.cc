#include "formats/query/parsed_time.h"

#include <array>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/time/civil_time.h"
#include "absl/time/time.h"

namespace framefs::query {

// Like ByteReader, it fails for good at the first mismatch.
class ParsedTime::Scanner {
 public:
  explicit Scanner(absl::string_view text) : rest_(text) {}

  bool ok() const { return ok_; }
  bool done() const { return ok_ && rest_.empty(); }
  absl::string_view rest() const { return rest_; }
  void Require(bool condition) { ok_ = ok_ && condition; }

  // In either letter case.
  bool Skip(char letter) {
    if (rest_.empty() || absl::ascii_tolower(static_cast<uint8_t>(rest_[0])) != letter)
      return false;
    rest_.remove_prefix(1);
    return true;
  }

  int64_t Number(int fewest_digits, int most_digits, int64_t largest) {
    int64_t value = 0;
    int digits = 0;
    for (; digits < most_digits && AtDigit(); ++digits, rest_.remove_prefix(1)) {
      value = 10 * value + (rest_[0] - '0');
    }
    Require(digits >= fewest_digits && value <= largest);
    return value;
  }

  // 2026-01-05 or 2026/01/05, as days since 1970.
  int64_t DateFromYearOn(char separator) {
    const int64_t year = Number(4, 4, 9999);
    Require(Skip(separator));
    const int64_t month = Number(1, 2, 12);
    Require(Skip(separator));
    return Date(year, month, Number(1, 2, 31));
  }

  // 05/Jan/2026, as web servers write it.
  int64_t DateFromDayOn() {
    constexpr auto kMonths = std::to_array<absl::string_view>(
        {"jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"});
    const int64_t day = Number(2, 2, 31);
    Require(Skip('/'));
    size_t month = 0;
    while (month < kMonths.size() && !SkipWord(kMonths[month])) ++month;
    Require(Skip('/'));
    return Date(Number(4, 4, 9999), static_cast<int64_t>(month) + 1, day);
  }

  // In nanoseconds.
  int64_t Fraction() {
    int64_t nanoseconds = 0;
    Require(AtDigit());
    for (int64_t unit = kSecond / 10; AtDigit(); unit /= 10, rest_.remove_prefix(1)) {
      nanoseconds += unit * (rest_[0] - '0');
    }
    return nanoseconds;
  }

  // How far the zone is ahead of UTC. No zone is UTC.
  int64_t Zone() {
    Skip(' ');
    const bool is_behind = Skip('-');
    if (!is_behind && !Skip('+')) {
      if (!Skip('z') && !SkipWord("utc")) SkipWord("gmt");
      return 0;
    }
    int64_t offset = kHour * Number(2, 2, 23);
    if (Skip(':') || AtDigit()) offset += kMinute * Number(2, 2, 59);
    // Go repeats the zone by name, as in +0100 CET.
    if (rest_.size() > 1 && rest_[0] == ' ' &&
        absl::ascii_isupper(static_cast<uint8_t>(rest_[1]))) {
      rest_ = absl::ClippedSubstr(rest_, rest_.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ", 1));
    }
    return is_behind ? -offset : offset;
  }

 private:
  bool AtDigit() const {
    return !rest_.empty() && absl::ascii_isdigit(static_cast<uint8_t>(rest_[0]));
  }

  bool SkipWord(absl::string_view word) {
    if (!absl::StartsWithIgnoreCase(rest_, word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  int64_t Date(int64_t year, int64_t month, int64_t day) {
    const absl::CivilDay date(year, month, day);
    Require(date.month() == month && date.day() == day);
    return date - absl::CivilDay(1970, 1, 1);
  }

  absl::string_view rest_;
  bool ok_ = true;
};

ParsedTime ParsedTime::ScanLocalTime(Scanner& scanner) {
  constexpr int64_t kLeapSecond = 60;
  const absl::string_view text = scanner.rest();
  ParsedTime time;
  if (text.size() > 4 && (text[4] == '-' || text[4] == '/') && text[1] != ':') {
    time.day_ = scanner.DateFromYearOn(text[4]);
    if (!scanner.Skip('t') && !scanner.Skip(' ')) return time;
  } else if (text.size() > 2 && text[2] == '/') {
    time.day_ = scanner.DateFromDayOn();
    if (!scanner.Skip(':')) return time;
  }
  time.since_midnight_ = kHour * scanner.Number(1, 2, 23);
  scanner.Require(scanner.Skip(':'));
  time.since_midnight_ += kMinute * scanner.Number(2, 2, 59);
  time.length_ = kMinute;
  if (scanner.Skip(':')) {
    time.since_midnight_ += kSecond * scanner.Number(2, 2, kLeapSecond);
    if (scanner.Skip('.') || scanner.Skip(',')) time.since_midnight_ += scanner.Fraction();
    time.length_ = 1;
  }
  return time;
}

StatusOr<ParsedTime> ParsedTime::Parse(absl::string_view text) {
  if (const std::optional<ParsedTime> time = ParseQuietly(absl::StripAsciiWhitespace(text)))
    return *time;
  return Malformed("'", text, "' is no time like 14:30, 2026-01-05 or 2026-01-05T14:30:15Z");
}

std::optional<ParsedTime> ParsedTime::ParseQuietly(absl::string_view text) {
  Scanner scanner(text);
  ParsedTime time = ScanLocalTime(scanner);
  time.since_midnight_ -= scanner.Zone();
  if (!scanner.done()) return std::nullopt;
  return time;
}

std::optional<ParsedTime> ParsedTime::ParseStartOf(absl::string_view text) {
  Scanner scanner(text);
  ParsedTime time = ScanLocalTime(scanner);
  if (!scanner.ok() || !time.has_date() || time.length_ != 1) return std::nullopt;
  // What follows may only look like the start of a zone, as in "10:00:00 - api".
  const int64_t zone = scanner.Zone();
  if (scanner.ok()) time.since_midnight_ -= zone;
  return time;
}

absl::int128 ParsedTime::First(int64_t start) const {
  return absl::int128(day_.value_or(DayOf(start))) * kDay + since_midnight_;
}

std::string FormatTime(int64_t time) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ", absl::FromUnixNanos(time), absl::UTCTimeZone());
}

}  // namespace framefs::query
