#include "formats/query/flat_object.h"

#include <bit>

#include "formats/simd/bytes_simd.h"

namespace framefs::query {
namespace {

// The bytes of numbers, true, false and null.
constexpr std::array<bool, 256> kIsOfAWord = [] {
  std::array<bool, 256> table{};
  for (const char byte : absl::string_view("0123456789+-.Eaeflnrstu"))
    table[static_cast<uint8_t>(byte)] = true;
  return table;
}();

}  // namespace

size_t FlatObjectScanner::NextSpecialByte(size_t from, size_t size) const {
  // So many bits of a load are left after the shift.
  constexpr size_t kStep = 56;
  for (; from < size; from += kStep) {
    const uint64_t bits = LoadLe<uint64_t>(&escape_bits_[from / 8]) >> from % 8;
    if (bits != 0) return from + static_cast<size_t>(std::countr_zero(bits));
  }
  return size;
}

bool FlatObjectScanner::Scan(absl::string_view text, const KeyFilter& wanted) {
  constexpr size_t kWidestVector = 64;
  if (text.size() < 2 || text.size() > kLongestText || text.front() != '{' || text.back() != '}')
    return false;
  const ByteSpan bytes = AsBytes(text);
  MarkJsonEscapes(
      {bytes.data(), (bytes.size() + kWidestVector - 1) / kWidestVector * kWidestVector},
      escape_bits_);
  members_.clear();
  // No step passes the closing brace, so `at` is always within the text.
  const size_t last = text.size() - 1;
  size_t at = 1;
  bool has_escape = false;  // in the present member
  const auto take_string = [&](absl::string_view& inside) {
    size_t end = NextSpecialByte(at + 1, last);
    while (end < last && bytes[end] == '\\' && bytes[end + 1] >= ' ') {
      has_escape = true;
      end = NextSpecialByte(end + 2, last);
    }
    if (end >= last || bytes[end] != '"') return false;
    inside = {text.data() + at + 1, end - at - 1};
    at = end + 1;
    return true;
  };
  // Python writes a space after each colon and comma.
  const auto take_sign = [&](char sign) {
    if (text[at] != sign) return false;
    if (text[++at] == ' ') ++at;
    return true;
  };
  do {
    absl::string_view key;
    has_escape = false;
    if (bytes[at] != '"' || !take_string(key) || has_escape || !take_sign(':')) return false;
    const bool is_string = bytes[at] == '"';
    absl::string_view value;
    if (is_string) {
      if (!take_string(value)) return false;
    } else {
      const size_t start = at;
      while (kIsOfAWord[bytes[at]]) ++at;
      if (at == start) return false;
      value = {text.data() + start, at - start};
    }
    if (!wanted.MayHave(key)) continue;
    if (has_escape) return false;
    members_.push_back({key, value, is_string});
  } while (take_sign(','));
  return at == last;
}

}  // namespace framefs::query
