#include "formats/hplog/values.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <string>

#include "absl/time/civil_time.h"

namespace framefs::hplog {
namespace {

struct EscapedByte {
  std::array<char, 7> text;
  uint8_t size;
};

constexpr auto kEscapedBytes = [] {
  constexpr char kHex[] = "0123456789abcdef";
  std::array<EscapedByte, 256> escaped{};
  for (size_t byte = 0; byte < 256; ++byte) {
    escaped[byte] = byte < 0x20
                        ? EscapedByte{{'\\', 'u', '0', '0', kHex[byte / 16], kHex[byte % 16]}, 6}
                        : EscapedByte{{static_cast<char>(byte)}, 1};
  }
  for (const char* pair : {"\"\"", "\\\\", "\bb", "\ff", "\nn", "\rr", "\tt"}) {
    escaped[static_cast<uint8_t>(pair[0])] = {{'\\', pair[1]}, 2};
  }
  return escaped;
}();

char* Write(absl::string_view text, char* out) { return std::copy(text.begin(), text.end(), out); }

void WriteDigits(uint64_t value, size_t count, char* out) {
  for (size_t i = count; i > 0; --i, value /= 10) out[i - 1] = static_cast<char>('0' + value % 10);
}

constexpr uint64_t kOnes = 0x0101010101010101;

// The eight decimal digits of `value`, one to a byte, the first in the lowest. It takes no branch,
// where a loop over digits would mispredict on nearly every number.
uint64_t EightDigits(uint64_t value) {
  const uint64_t fours = value / 10000 | value % 10000 << 32;
  const uint64_t high_twos = fours * 10486 >> 20 & 0x0000007f0000007f;  // each half over 100
  const uint64_t twos = high_twos | (fours - 100 * high_twos) << 16;
  const uint64_t tens = twos * 103 >> 10 & 0x000f000f000f000f;  // each quarter over 10
  return tens | (twos - 10 * tens) << 8;
}

char* WriteDigitBytes(uint64_t digits, int count, char* out) {
  digits += '0' * kOnes;
  std::memcpy(out, &digits, sizeof digits);
  return out + count;
}

char* WriteShortest(double magnitude, char* out) {
  std::array<char, kNumberRoom> text{};
  char* const end =
      std::to_chars(text.begin(), text.end(), magnitude, std::chars_format::scientific).ptr;
  char* const e = std::find(text.begin(), end, 'e');
  int exponent = 0;
  std::from_chars(e + 2, end, exponent);
  if (e[1] == '-') exponent = -exponent;
  if (exponent < -5 || exponent > 15) {
    return WriteInteger(std::abs(exponent), std::copy(text.begin(), e + 2, out));
  }
  const auto count = static_cast<size_t>(std::remove(text.begin(), e, '.') - text.begin());
  const absl::string_view digits(text.data(), count);
  if (exponent < 0) return Write(digits, std::fill_n(Write("0.", out), -exponent - 1, '0'));
  const size_t whole = static_cast<size_t>(exponent) + 1;
  if (count <= whole) return Write(".0", std::fill_n(Write(digits, out), whole - count, '0'));
  return Write(digits.substr(whole), Write(".", Write(digits.substr(0, whole), out)));
}

}  // namespace

absl::string_view InJsonString(uint8_t byte) {
  return {kEscapedBytes[byte].text.data(), kEscapedBytes[byte].size};
}

char* WriteInteger(int64_t value, char* out) {
  if (value < 0 || value >= 100'000'000) return std::to_chars(out, out + 20, value).ptr;
  const uint64_t digits = EightDigits(static_cast<uint64_t>(value));
  const int zeros = std::countr_zero(digits | uint64_t{1} << 56) / 8;
  return WriteDigitBytes(digits >> (8 * zeros), 8 - zeros, out);
}

char* WriteFloat(double value, char* out) {
  if (!std::isfinite(value)) return Write("null", out);
  if (std::signbit(value)) *out++ = '-';
  const double magnitude = std::abs(value);
  // Most logged floats have a few decimals. Two decimals of up to 15 digits never give the same
  // double, so one that gives this double is its shortest form.
  if (magnitude >= 1e-5 && magnitude < 1e8) {
    // NOLINTNEXTLINE(bugprone-incorrect-roundings): the next line tests the result.
    const auto millionths = static_cast<int64_t>(magnitude * 1e6 + 0.5);
    if (static_cast<double>(millionths) / 1e6 == magnitude) {
      out = WriteInteger(millionths / 1'000'000, out);
      *out++ = '.';
      const uint64_t decimals = EightDigits(static_cast<uint64_t>(millionths % 1'000'000)) >> 16;
      return WriteDigitBytes(decimals, 8 - std::countl_zero(decimals | 1) / 8, out);
    }
  }
  return WriteShortest(magnitude, out);
}

absl::string_view DisplayForm(const Field& field, DisplayBuffer& room) {
  const char* end = nullptr;
  switch (field.type) {
    case Type::kString:
    case Type::kJson:
      return AsText({field.value, field.size});
    case Type::kBool:
      return field.value[0] != 0 ? "true" : "false";
    case Type::kNull:
      return "null";
    case Type::kInteger:
      end = WriteInteger(LoadLe<int64_t>(field.value), room.data());
      break;
    case Type::kFloat:
      end = std::to_chars(room.begin(), room.end(), LoadLe<double>(field.value),
                          std::chars_format::fixed, 6)
                .ptr;
      break;
  }
  return {room.data(), static_cast<size_t>(end - room.data())};
}

absl::string_view TimestampWriter::Write(uint64_t time) {
  constexpr uint64_t kSecondsPerDay = 86400;
  const uint64_t seconds = time / kSecond;
  if (const uint64_t day = seconds / kSecondsPerDay; day != day_) {
    day_ = day;
    const absl::CivilDay date = absl::CivilDay(1970, 1, 1) + static_cast<int64_t>(day);
    hplog::Write(absl::FormatCivilTime(date) + "T00:00:00.000Z", text_.data());
  }
  WriteDigits(seconds % kSecondsPerDay / 3600, 2, &text_[11]);
  WriteDigits(seconds % 3600 / 60, 2, &text_[14]);
  WriteDigits(seconds % 60, 2, &text_[17]);
  text_[19] = time % kSecond == 0 ? 'Z' : '.';
  WriteDigits(time % kSecond / 1'000'000, 3, &text_[20]);
  return {text_.data(), SizeOf(time)};
}

}  // namespace framefs::hplog
