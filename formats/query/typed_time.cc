#include "formats/query/typed_time.h"

#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "absl/time/civil_time.h"

namespace framefs::query {
namespace {

// Like ByteReader, it fails for good at the first mismatch.
class Scanner {
 public:
  explicit Scanner(absl::string_view text) : rest_(text) {}

  bool done() const { return ok_ && rest_.empty(); }
  bool AtDigit() const {
    return !rest_.empty() && absl::ascii_isdigit(static_cast<uint8_t>(rest_[0]));
  }
  // In either letter case.
  bool Skip(char letter) {
    if (rest_.empty() || absl::ascii_tolower(static_cast<uint8_t>(rest_[0])) != letter)
      return false;
    rest_.remove_prefix(1);
    return true;
  }
  void Require(bool condition) { ok_ = ok_ && condition; }

  int64_t Number(int fewest_digits, int most_digits, int64_t largest) {
    int64_t value = 0;
    int digits = 0;
    for (; digits < most_digits && AtDigit(); ++digits, rest_.remove_prefix(1)) {
      value = 10 * value + (rest_[0] - '0');
    }
    Require(digits >= fewest_digits && value <= largest);
    return value;
  }

 private:
  absl::string_view rest_;
  bool ok_ = true;
};

int64_t ScanDate(Scanner& scanner) {
  const int64_t year = scanner.Number(4, 4, 9999);
  scanner.Require(scanner.Skip('-'));
  const int64_t month = scanner.Number(1, 2, 12);
  scanner.Require(scanner.Skip('-'));
  const int64_t day = scanner.Number(1, 2, 31);
  const absl::CivilDay date(year, month, day);
  scanner.Require(date.month() == month && date.day() == day);
  return date - absl::CivilDay(1970, 1, 1);
}

int64_t ScanFraction(Scanner& scanner) {
  int64_t nanoseconds = 0;
  scanner.Require(scanner.AtDigit());
  for (int64_t unit = kSecond / 10; unit > 0 && scanner.AtDigit(); unit /= 10) {
    nanoseconds += unit * scanner.Number(1, 1, 9);
  }
  while (scanner.AtDigit()) scanner.Number(1, 1, 9);
  return nanoseconds;
}

// How far the zone is ahead of UTC.
int64_t ScanZone(Scanner& scanner) {
  const int64_t sign = scanner.Skip('+') ? 1 : scanner.Skip('-') ? -1 : 0;
  if (sign == 0) {
    scanner.Skip('z');
    return 0;
  }
  int64_t offset = kHour * scanner.Number(2, 2, 23);
  if (scanner.Skip(':') || scanner.AtDigit()) offset += kMinute * scanner.Number(2, 2, 59);
  return sign * offset;
}

}  // namespace

StatusOr<TypedTime> TypedTime::Parse(absl::string_view text) {
  if (const std::optional<TypedTime> time = ParseQuietly(absl::StripAsciiWhitespace(text)))
    return *time;
  return Malformed("'", text, "' is no time like 14:30, 2026-01-05 or 2026-01-05T14:30:15Z");
}

std::optional<TypedTime> TypedTime::ParseQuietly(absl::string_view text) {
  Scanner scanner(text);
  TypedTime time;
  if (text.size() > 4 && text[4] == '-' && text[1] != ':') time.day_ = ScanDate(scanner);
  if (!time.day_ || scanner.Skip('t') || scanner.Skip(' ')) {
    time.since_midnight_ = kHour * scanner.Number(1, 2, 23);
    scanner.Require(scanner.Skip(':'));
    time.since_midnight_ += kMinute * scanner.Number(2, 2, 59);
    time.length_ = kMinute;
    if (scanner.Skip(':')) {
      time.since_midnight_ += kSecond * scanner.Number(2, 2, 59);
      if (scanner.Skip('.') || scanner.Skip(',')) time.since_midnight_ += ScanFraction(scanner);
      time.length_ = 1;
    }
    scanner.Skip(' ');
  }
  time.since_midnight_ -= ScanZone(scanner);
  if (!scanner.done()) return std::nullopt;
  return time;
}

absl::int128 TypedTime::First(int64_t start) const {
  return absl::int128(day_.value_or(DayOf(start))) * kDay + since_midnight_;
}

}  // namespace framefs::query
