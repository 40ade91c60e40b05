#include "fs/logs/log_name.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "cache/base/posix.h"
#include "formats/core/numbered_items.h"
#include "formats/table.h"

namespace framefs {
namespace {

bool IsSeparator(char byte) { return absl::StrContains(".-_", byte); }

// Such as 20260105, 2026-01-05_14 or 1767607200.
bool IsDateOfRotation(absl::string_view text) {
  constexpr size_t kDigitsOfAYear = 4;
  constexpr ptrdiff_t kDigitsOfADay = 8;
  const auto is_digit = [](char byte) { return absl::ascii_isdigit(static_cast<uint8_t>(byte)); };
  return text.find_first_not_of("0123456789-_.:TZ") == absl::string_view::npos &&
         std::ranges::count_if(text, is_digit) >= kDigitsOfADay &&
         std::ranges::all_of(text.substr(0, kDigitsOfAYear), is_digit);
}

// For a path that ends in the date or number of a rotation.
std::optional<LogName> RotationNamed(absl::string_view path) {
  constexpr uint64_t kMostRotations = 999'999;
  const size_t name_start = path.size() - NameOf(path).size();
  for (size_t at = name_start + 1; at < path.size(); ++at) {
    if (IsSeparator(path[at]) && IsDateOfRotation(path.substr(at + 1)))
      return LogName{std::string(path.substr(0, at)), absl::StrCat("date ", path.substr(at + 1))};
  }
  const size_t dot = path.rfind('.');
  if (dot == absl::string_view::npos || dot <= name_start) return std::nullopt;
  // The pieces that `split` makes have leading zeros, and count upward.
  const absl::string_view digits = path.substr(dot + 1);
  const std::optional<uint64_t> number = ParseNumber(digits);
  if (!number || *number > kMostRotations || (digits[0] == '0' && digits.size() > 1))
    return std::nullopt;
  return LogName{std::string(path.substr(0, dot)),
                 absl::StrCat("number ", absl::Dec(kMostRotations - *number, absl::kZeroPad6))};
}

}  // namespace

std::string ViewPathOf(absl::string_view path) {
  const std::vector<Candidate> candidates = CandidatesFor(NameOf(path));
  return candidates.empty() ? std::string(path) : JoinPath(FolderOf(path), candidates[0].view_name);
}

bool ExtendsName(absl::string_view name, absl::string_view start) {
  return name.size() > start.size() && absl::StartsWith(name, start) &&
         IsSeparator(name[start.size()]);
}

std::vector<std::string> NamesBeforeRotation(absl::string_view name) {
  std::vector<std::string> names;
  for (size_t at = 1; at + 1 < name.size(); ++at) {
    if (IsSeparator(name[at]) && absl::ascii_isdigit(static_cast<uint8_t>(name[at + 1])))
      names.emplace_back(name.substr(0, at));
  }
  LogName log = LogName::Of(name);
  if (log.is_rotation() && std::ranges::count(names, log.log) == 0)
    names.push_back(std::move(log.log));
  return names;
}

LogName LogName::Of(absl::string_view path) {
  std::string view = ViewPathOf(path);
  if (std::optional<LogName> name = RotationNamed(view)) return *std::move(name);
  const absl::string_view extension = absl::ClippedSubstr(NameOf(view), NameOf(view).rfind('.'));
  std::optional<LogName> name = RotationNamed(view.substr(0, view.size() - extension.size()));
  if (!name) return {.log = std::move(view)};
  absl::StrAppend(&name->log, extension);
  return *std::move(name);
}

}  // namespace framefs
