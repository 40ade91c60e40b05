// The one way to write JSON, apart from the hplog view, which must match another program's bytes.
#pragma once

#include <concepts>
#include <optional>
#include <string>

#include "absl/strings/str_cat.h"

namespace framefs {

// Writes compact JSON and places the commas; the caller balances the brackets. Strings may hold
// any bytes: what is not UTF-8 becomes U+FFFD. Not thread-safe.
class JsonWriter {
 public:
  JsonWriter& BeginObject() { return Open('{'); }
  JsonWriter& EndObject() { return Close('}'); }
  JsonWriter& BeginArray() { return Open('['); }
  JsonWriter& EndArray() { return Close(']'); }
  // Ends a top-level value.
  JsonWriter& EndLine();

  JsonWriter& Key(absl::string_view key);

  JsonWriter& String(absl::string_view text);
  JsonWriter& Bool(bool value) { return Raw(value ? "true" : "false"); }
  JsonWriter& Null() { return Raw("null"); }
  JsonWriter& Number(std::integral auto value) { return Raw(absl::AlphaNum(value).Piece()); }
  JsonWriter& NumberOrNull(std::optional<uint64_t> value) {
    return value ? Number(*value) : Null();
  }
  JsonWriter& StringOrNull(const std::optional<std::string>& text) {
    return text ? String(*text) : Null();
  }
  // As JavaScript does: whole numbers without a fraction, and null for NaN and the infinities.
  JsonWriter& Double(double value);
  // A value that is JSON already.
  JsonWriter& Raw(absl::string_view json);

  // One string in parts.
  JsonWriter& BeginString() { return Open('"'); }
  JsonWriter& StringPart(absl::string_view text);
  JsonWriter& EndString() { return Close('"'); }

  const std::string& text() const { return text_; }
  // Forgets the text so far, but not the place in the document.
  void ClearText() { text_.clear(); }

 private:
  JsonWriter& Open(char bracket);
  JsonWriter& Close(char bracket);

  std::string text_;
  bool after_value_ = false;
};

}  // namespace framefs
