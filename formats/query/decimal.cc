#include "formats/query/decimal.h"

#include <charconv>
#include <cstdint>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace framefs::query {

std::optional<long double> ParseDecimal(absl::string_view text) {
  const bool negative = absl::ConsumePrefix(&text, "-");
  if (text.empty() || (text[0] != '.' && (text[0] < '0' || text[0] > '9'))) return std::nullopt;
  uint64_t whole = 0;
  if (const auto [end, error] = std::from_chars(text.begin(), text.end(), whole);
      error == std::errc() && end == text.end()) {
    return negative ? -static_cast<long double>(whole) : static_cast<long double>(whole);
  }
  double number = 0;
  if (!absl::SimpleAtod(text, &number)) return std::nullopt;
  return negative ? -number : number;
}

std::optional<std::string> NormalSpellingOf(absl::string_view text) {
  constexpr int64_t kMostZeros = 20;
  const char* const sign = absl::ConsumePrefix(&text, "-") ? "-" : "";
  int32_t stated_exponent = 0;
  if (const size_t at = text.find_first_of("eE"); at != absl::string_view::npos) {
    if (!absl::SimpleAtoi(text.substr(at + 1), &stated_exponent)) return std::nullopt;
    text = text.substr(0, at);
  }
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(text, absl::MaxSplits('.', 1));
  const std::string digits = absl::StrCat(parts.first, parts.second);
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos)
    return std::nullopt;
  const size_t first = digits.find_first_not_of('0');
  if (first == std::string::npos) return "0";
  const size_t end = digits.find_last_not_of('0') + 1;
  const int64_t exponent = stated_exponent + std::ssize(parts.first) - static_cast<int64_t>(end);
  const std::string significant = sign + digits.substr(first, end - first);
  if (exponent < 0 || exponent > kMostZeros) return absl::StrCat(significant, "e", exponent);
  return significant + std::string(static_cast<size_t>(exponent), '0');
}

}  // namespace framefs::query
