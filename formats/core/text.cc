#include "formats/core/text.h"

#include <bit>

#include "absl/strings/str_cat.h"
#include "absl/time/time.h"

namespace framefs {

char32_t TakeCodePoint(absl::string_view& text) {
  constexpr char32_t kSmallestOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  const absl::string_view whole = text;
  const auto lead = static_cast<uint8_t>(text[0]);
  text.remove_prefix(1);
  if (lead < 0x80) return lead;
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || length > whole.size()) return kInvalidCodePoint;
  char32_t code = lead & (0x7fU >> length);
  for (size_t i = 1; i < length; ++i) {
    const auto byte = static_cast<uint8_t>(whole[i]);
    if ((byte & 0xc0) != 0x80) return kInvalidCodePoint;
    code = code << 6 | (byte & 0x3fU);
  }
  if (code < kSmallestOfLength[length] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) {
    return kInvalidCodePoint;
  }
  text = whole.substr(length);
  return code;
}

std::string Printable(absl::string_view text) {
  std::string line;
  while (!text.empty()) {
    const absl::string_view before = text;
    const char32_t code = TakeCodePoint(text);
    const absl::string_view sequence = before.substr(0, before.size() - text.size());
    if (code != kInvalidCodePoint && !IsControl(code)) {
      absl::StrAppend(&line, sequence);
      continue;
    }
    for (const char byte : sequence) {
      absl::StrAppend(&line, "\\x", absl::Hex(static_cast<uint8_t>(byte), absl::kZeroPad2));
    }
  }
  return line;
}

std::string FormatNanoseconds(uint64_t time) {
  constexpr uint64_t kSecond = 1'000'000'000;
  const absl::Time moment = absl::FromUnixSeconds(static_cast<int64_t>(time / kSecond)) +
                            absl::Nanoseconds(static_cast<int64_t>(time % kSecond));
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ", moment, absl::UTCTimeZone());
}

}  // namespace framefs
