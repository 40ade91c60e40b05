#include "fs/base/suggestion.h"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"

namespace framefs {
namespace {

size_t EditDistance(absl::string_view a, absl::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

std::string Suggestion(absl::string_view word, std::span<const absl::string_view> known) {
  const auto distance = [&](absl::string_view name) { return EditDistance(word, name); };
  const absl::string_view best = std::ranges::min(known, {}, distance);
  return 3 * distance(best) <= best.size() ? absl::StrCat("; did you mean '", best, "'?") : "";
}

}  // namespace framefs
