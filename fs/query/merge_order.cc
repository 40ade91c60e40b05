#include "fs/query/merge_order.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "cache/trees.h"
#include "formats/core/numbered_items.h"
#include "formats/query/filters.h"
#include "formats/query/parsed_time.h"
#include "formats/table.h"

namespace framefs {
namespace {

std::string ViewPathOf(const std::string& path) {
  const std::vector<Candidate> candidates = CandidatesFor(NameOf(path));
  return candidates.empty() ? path : JoinPath(FolderOf(path), candidates[0].view_name);
}

// Such as 20260105, 2026-01-05_14 or 1767607200.
bool IsDateOfRotation(absl::string_view text) {
  constexpr size_t kDigitsOfAYear = 4;
  constexpr ptrdiff_t kDigitsOfADay = 8;
  const auto is_digit = [](char byte) { return absl::ascii_isdigit(static_cast<uint8_t>(byte)); };
  return text.find_first_not_of("0123456789-_.:TZ") == absl::string_view::npos &&
         std::ranges::count_if(text, is_digit) >= kDigitsOfADay &&
         std::ranges::all_of(text.substr(0, kDigitsOfAYear), is_digit);
}

bool HasView(Engine& engine, const SearchScope::File& file) {
  if (file.version != nullptr) return file.version->format().has_view();
  return Detect(engine, file.path, WorkAllowance::Unlimited()).value_or(DetectedFile()).has_view();
}

}  // namespace

std::string SortKeyOf(absl::string_view path) {
  constexpr uint64_t kMostRotations = 999'999;
  // The NUL keeps a log's rotations together, before any longer name.
  const auto key = [&](size_t stem_size, absl::string_view rank) {
    return absl::StrCat(path.substr(0, stem_size), absl::string_view("\0", 1), rank);
  };
  const size_t name_start = path.size() - NameOf(path).size();
  for (size_t at = name_start + 1; at < path.size(); ++at) {
    if (absl::StrContains(".-_", path[at]) && IsDateOfRotation(path.substr(at + 1)))
      return key(at, absl::StrCat("a", path.substr(at + 1)));
  }
  if (const size_t dot = path.rfind('.'); dot != absl::string_view::npos && dot > name_start) {
    // The pieces that `split` makes have leading zeros, and count upward.
    const absl::string_view digits = path.substr(dot + 1);
    const std::optional<uint64_t> number = ParseNumber(digits);
    if (number && *number <= kMostRotations && (digits[0] != '0' || digits.size() == 1))
      return key(dot, absl::StrCat("b", absl::Dec(kMostRotations - *number, absl::kZeroPad6)));
  }
  return key(path.size(), "c");
}

std::vector<size_t> MergeOrder(Engine& engine, const SearchScope& scope) {
  std::vector<std::pair<std::string, size_t>> sorted;
  sorted.reserve(scope.files.size());
  for (size_t i = 0; i < scope.files.size(); ++i)
    sorted.emplace_back(SortKeyOf(ViewPathOf(scope.files[i].path)), i);
  std::ranges::sort(sorted);

  // Of several hard links the first counts, unless only a later one has the suffix of its format.
  absl::flat_hash_map<std::pair<dev_t, ino_t>, size_t> chosen_links;
  for (const auto& [key, i] : sorted) {
    const SearchScope::File& file = scope.files[i];
    // Some remote filesystems give many files one inode number, but they have no hard links.
    if (file.stat.link_count < 2) continue;
    const auto [chosen, is_first] =
        chosen_links.try_emplace({file.stat.device, file.stat.inode}, i);
    if (!is_first && !HasView(engine, scope.files[chosen->second]) && HasView(engine, file))
      chosen->second = i;
  }
  std::vector<size_t> order;
  order.reserve(sorted.size());
  for (const auto& [key, i] : sorted) {
    const FileStat& stat = scope.files[i].stat;
    if (stat.link_count < 2 || chosen_links[{stat.device, stat.inode}] == i) order.push_back(i);
  }
  return order;
}

MergeKeys::MergeKeys(const SearchScope& scope, const std::vector<size_t>& order)
    : ranks_(order.size()) {
  uint32_t next_rank = 0;
  std::string stem;
  std::vector<std::pair<std::string, size_t>> rotations;  // of that stem: their views and places
  const auto rank_rotations = [&] {
    // A file that is past its start comes before all that are just beginning.
    const auto count = static_cast<uint32_t>(rotations.size());
    for (uint32_t i = 0; i < count; ++i)
      ranks_[rotations[i].second].at_its_start = next_rank + count + i;
    std::ranges::sort(rotations);
    for (uint32_t i = 0; i < count; ++i) ranks_[rotations[i].second].later = next_rank + i;
    next_rank += 2 * count;
    rotations.clear();
  };
  for (size_t file = 0; file < order.size(); ++file) {
    std::string view = ViewPathOf(scope.files[order[file]].path);
    const std::string key = SortKeyOf(view);
    if (const std::string its_stem = key.substr(0, key.find('\0')); its_stem != stem) {
      rank_rotations();
      stem = its_stem;
    }
    ranks_[file].has_older_rotation = !rotations.empty();
    rotations.emplace_back(std::move(view), file);
  }
  rank_rotations();
}

MergeKeys::MergeKey MergeKeys::Of(size_t file, int64_t time, int64_t first_time) const {
  // A program's workers do not all turn to the new file at once.
  constexpr int64_t kLongestHandover = 2 * query::kSecond;
  const TieRanks& ranks = ranks_[file];
  if (time == INT64_MIN && ranks.has_older_rotation && first_time != query::kNoTime)
    time = first_time;
  const bool is_at_its_start = absl::int128(time) - first_time <= kLongestHandover;
  return {time, is_at_its_start ? ranks.at_its_start : ranks.later};
}

}  // namespace framefs
