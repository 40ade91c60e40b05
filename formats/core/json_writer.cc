#include "formats/core/json_writer.h"

#include <array>
#include <charconv>
#include <cmath>

#include "formats/core/text.h"

namespace framefs {

JsonWriter& JsonWriter::Open(char bracket) {
  if (after_value_) text_ += ',';
  text_ += bracket;
  after_value_ = false;
  return *this;
}

JsonWriter& JsonWriter::Close(char bracket) {
  text_ += bracket;
  after_value_ = true;
  return *this;
}

JsonWriter& JsonWriter::EndLine() {
  text_ += '\n';
  after_value_ = false;
  return *this;
}

JsonWriter& JsonWriter::Key(absl::string_view key) {
  String(key);
  text_ += ':';
  after_value_ = false;
  return *this;
}

JsonWriter& JsonWriter::String(absl::string_view text) {
  return BeginString().StringPart(text).EndString();
}

JsonWriter& JsonWriter::StringPart(absl::string_view text) {
  while (!text.empty()) {
    const char* const start = text.data();
    const char32_t code = TakeCodePoint(text);
    if (code == kInvalidCodePoint) {
      text_ += "\xef\xbf\xbd";
    } else if (code == '"' || code == '\\') {
      text_ += {'\\', *start};
    } else if (code == '\n') {
      text_ += "\\n";
    } else if (code == '\t') {
      text_ += "\\t";
    } else if (IsControl(code)) {
      absl::StrAppend(&text_, "\\u", absl::Hex(uint32_t{code}, absl::kZeroPad4));
    } else {
      text_.append(start, text.data());
    }
  }
  return *this;
}

JsonWriter& JsonWriter::Double(double value) {
  constexpr double kLargestExactInteger = 0x1p53;
  if (!std::isfinite(value)) return Null();
  const bool whole = value == std::trunc(value);
  if (whole && std::abs(value) <= kLargestExactInteger) return Number(static_cast<int64_t>(value));
  // A larger whole number takes an exponent, or it would read back as an exact integer.
  std::array<char, 32> digits{};
  const char* const end =
      whole ? std::to_chars(digits.begin(), digits.end(), value, std::chars_format::scientific).ptr
            : std::to_chars(digits.begin(), digits.end(), value).ptr;
  return Raw({digits.data(), static_cast<size_t>(end - digits.data())});
}

JsonWriter& JsonWriter::Raw(absl::string_view json) {
  if (after_value_) text_ += ',';
  text_.append(json.data(), json.size());
  after_value_ = true;
  return *this;
}

}  // namespace framefs
