#include "formats/query/almost_json.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace framefs::query {
namespace {

constexpr size_t kUnitSize = 6;  // of an escape such as \u00f6

bool IsSurrogatePair(uint32_t first, uint32_t second) {
  return first >= 0xd800 && first < 0xdc00 && second >= 0xdc00 && second <= 0xdfff;
}

// The number in an escape such as \x22 at the start of `text`.
std::optional<uint32_t> HexEscapeAt(absl::string_view text, absl::string_view start,
                                    size_t digit_count) {
  if (!absl::ConsumePrefix(&text, start) || text.size() < digit_count) return std::nullopt;
  uint32_t number = 0;
  const char* const end = text.data() + digit_count;
  if (std::from_chars(text.data(), end, number, 16).ptr != end) return std::nullopt;
  return number;
}

void AppendToString(char byte, std::string& out) {
  constexpr absl::string_view kEscaped = "\"\\\b\f\n\r\t";
  constexpr absl::string_view kLetters = "\"\\bfnrt";
  if (const size_t index = kEscaped.find(byte); index != absl::string_view::npos) {
    out += '\\';
    out += kLetters[index];
  } else {
    out += static_cast<uint8_t>(byte) < 0x20 ? '\x7f' : byte;
  }
}

// `text` starts with a backslash. Returns how many of its bytes have been dealt with.
size_t RepairEscape(absl::string_view text, std::string& out) {
  const auto keep = [&](size_t size) {
    absl::StrAppend(&out, text.substr(0, size));
    return size;
  };
  if (text.size() > 1 && absl::StrContains("\"\\/bfnrt", text[1])) return keep(2);
  if (const std::optional<uint32_t> byte = HexEscapeAt(text, "\\x", 2)) {
    AppendToString(static_cast<char>(*byte), out);
    return 4;
  }
  const std::optional<uint32_t> unit = HexEscapeAt(text, "\\u", 4);
  if (!unit) {
    AppendToString('\\', out);
    return 1;
  }
  if (*unit < 0xd800 || *unit > 0xdfff) return keep(kUnitSize);
  const uint32_t next = HexEscapeAt(text.substr(kUnitSize), "\\u", 4).value_or(0);
  if (IsSurrogatePair(*unit, next)) return keep(2 * kUnitSize);
  out += "\\ufffd";
  return kUnitSize;
}

// `text` starts with a quote. Returns the size of the string.
size_t RepairString(absl::string_view text, std::string& out) {
  out += '"';
  for (size_t at = 1; at < text.size();) {
    if (text[at] == '"') {
      out += '"';
      return at + 1;
    }
    if (text[at] == '\\') {
      at += RepairEscape(text.substr(at), out);
    } else {
      AppendToString(text[at++], out);
    }
  }
  return text.size();
}

// The size of NaN or an infinity at the start of `text`, as Python, C or Go print them; else 0.
size_t SizeOfNonFiniteNumber(absl::string_view text) {
  const size_t sign = text[0] == '-' || text[0] == '+' ? 1 : 0;
  for (const absl::string_view word : {"infinity", "inf", "nan"}) {
    if (absl::StartsWithIgnoreCase(text.substr(sign), word)) return sign + word.size();
  }
  return 0;
}

void AppendUtf8(uint32_t code_point, std::string& out) {
  constexpr std::array<uint32_t, 4> kFirstByteMarks = {0, 0xc0, 0xe0, 0xf0};
  size_t later_bytes = 0;
  for (const uint32_t bound : {0x80U, 0x800U, 0x10000U}) later_bytes += code_point >= bound ? 1 : 0;
  out += static_cast<char>(kFirstByteMarks.at(later_bytes) | code_point >> 6 * later_bytes);
  while (later_bytes-- > 0) out += static_cast<char>(0x80 | (code_point >> 6 * later_bytes & 0x3f));
}

}  // namespace

std::optional<size_t> SizeOfNestedValue(absl::string_view text) {
  size_t depth = 0;
  bool in_string = false;
  for (size_t at = 0; at < text.size(); ++at) {
    const char byte = text[at];
    if (byte == '"') {
      in_string = !in_string;
    } else if (in_string) {
      if (byte == '\\') ++at;
    } else if (byte == '{' || byte == '[') {
      ++depth;
    } else if (byte == '}' || byte == ']') {
      if (--depth == 0) return at + 1;
    } else if (byte == '\0' || byte == '\\') {
      // A caller tries again after each NUL. Ending here keeps that from taking quadratic time.
      break;
    }
  }
  return std::nullopt;
}

std::string RepairJson(absl::string_view text) {
  std::string out;
  out.reserve(text.size());
  while (!text.empty()) {
    size_t size = 1;
    if (text[0] == '"') {
      size = RepairString(text, out);
    } else if (const size_t word_size = SizeOfNonFiniteNumber(text); word_size > 0) {
      size = word_size;
      absl::StrAppend(&out, "\"", text.substr(0, size), "\"");
    } else {
      out += text[0];
    }
    text.remove_prefix(size);
  }
  return out;
}

std::string WithoutEscapes(absl::string_view text) {
  std::string out;
  while (!text.empty()) {
    std::optional<uint32_t> code_point = HexEscapeAt(text, "\\u", 4);
    if (!code_point) {
      const bool is_escape =
          text[0] == '\\' && text.size() > 1 && absl::StrContains("\"\\/", text[1]);
      if (is_escape) text.remove_prefix(1);
      out += text[0];
      text.remove_prefix(1);
      continue;
    }
    text.remove_prefix(kUnitSize);
    const uint32_t next = HexEscapeAt(text, "\\u", 4).value_or(0);
    if (IsSurrogatePair(*code_point, next)) {
      code_point = 0x10000 + ((*code_point - 0xd800) << 10) + (next - 0xdc00);
      text.remove_prefix(kUnitSize);
    }
    AppendUtf8(*code_point, out);
  }
  return out;
}

}  // namespace framefs::query
