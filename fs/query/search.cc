#include "fs/query/search.h"

#include <algorithm>

#include "absl/container/flat_hash_set.h"
#include "formats/query/hints.h"
#include "fs/logs/scope_opener.h"

namespace framefs {
namespace {

std::string FormatDay(int64_t time) { return query::FormatTime(time).substr(0, 10); }

struct PassForTimes {
  query::TimesSeen times;  // of all records, or of the likely ones if some file has those
  PassResult pass;
};

// With `wants_one_day`, it fails as soon as it has seen two days.
StatusOr<PassForTimes> FindTimes(Engine& engine, SearchScope& scope, const SearchRequest& request,
                                 bool wants_one_day) {
  query::TimesSeen likely;
  query::TimesSeen unlikely;
  const auto add = [&](const FileOutcome& file) -> Status {
    (file.statistics.has_only_unlikely_times() ? unlikely : likely).Add(file.statistics.times);
    if (!wants_one_day || likely.empty() ||
        query::DayOf(likely.earliest) == query::DayOf(likely.latest))
      return OkStatus();
    return Malformed("the entries lie on several days, so a time needs its date, as in ",
                     FormatDay(likely.latest), "T14:30..14:35");
  };
  ASSIGN_OR_RETURN(PassResult pass,
                   SearchFiles(engine, scope, request, {.goal = SearchGoal::kTimes, .check = add},
                               MatchSinks::None()));
  return PassForTimes{likely.empty() ? unlikely : likely, std::move(pass)};
}

// `day` is the one that a time without a date was put on.
StatusOr<std::vector<std::string>> HintsOnRange(Engine& engine, SearchScope& scope,
                                                const SearchRequest& request, int64_t day,
                                                query::TimesSeen times) {
  std::vector<std::string> hints;
  const query::TimeRange range = request.query.RangeOn(day);
  if (range.first > range.last) {
    hints.emplace_back("the range ends before it starts");
  } else if (!times.empty() && !times.Meet(range)) {
    // The search has not needed the end of a log whose index it could go by.
    ASSIGN_OR_RETURN(const PassForTimes all, FindTimes(engine, scope, request, false));
    for (const size_t file : scope.order) {
      // A file that has moved since it was searched has told its times then.
      const Status& failure = all.pass.files[file].failure;
      if (!failure.ok() && !absl::IsAborted(failure))
        scope.failures.push_back({scope.files[file].path, failure});
    }
    if (!all.times.empty()) times = all.times;
    hints.push_back(absl::StrCat("the range lies outside the data, which runs from ",
                                 query::FormatTime(times.earliest), " to ",
                                 query::FormatTime(times.latest)));
  }
  if (request.query.lacks_a_date() && !times.empty()) {
    hints.push_back(absl::StrCat("a time without a date was put on ", FormatDay(day),
                                 ", in UTC; for another day, write it as in ",
                                 FormatDay(times.latest), "T14:30..14:35"));
  }
  return hints;
}

std::vector<std::string> HintsOnFields(const std::vector<std::string>& fields,
                                       const LineStatistics& statistics) {
  std::vector<std::string> hints;
  for (size_t field = 0; field < std::min(fields.size(), LineStatistics::kFieldsInSet); ++field) {
    const LineStatistics::FieldSet bit = LineStatistics::SetOf(field);
    const bool is_known_everywhere = (statistics.fields_passed_over & bit) == 0;
    if ((statistics.fields_seen & bit) != 0 ||
        (!is_known_everywhere && (statistics.fields_examined & bit) == 0))
      continue;
    hints.push_back(absl::StrCat("no line has the field '", fields[field], "'",
                                 is_known_everywhere ? "" : " where the other terms may hold",
                                 "; names are exact, in letter case too"));
  }
  return hints;
}

// The likely causes that nothing matches. `all` adds up the files.
StatusOr<std::vector<std::string>> HintsOn(Engine& engine, SearchScope& scope,
                                           const SearchRequest& request, int64_t day,
                                           const std::vector<std::string>& fields,
                                           const LineStatistics& all) {
  if (!all.has_lines) return std::vector<std::string>{"no file there has JSON lines"};
  std::vector<std::string> hints = query::HintsOnTerms(request.query);
  std::ranges::move(HintsOnFields(fields, all), std::back_inserter(hints));
  ASSIGN_OR_RETURN(std::vector<std::string> on_range,
                   HintsOnRange(engine, scope, request, day, all.times));
  std::ranges::move(on_range, std::back_inserter(hints));
  return hints;
}

// Adds up what the files have shown in `all`.
SearchResult ResultOf(const SearchScope& scope, const SearchRequest& request, int64_t day,
                      const PassResult& pass, LineStatistics& all) {
  SearchResult result{.failures = scope.failures, .all_filters_fit = !pass.index_size_needed};
  absl::flat_hash_set<std::string> failed;
  for (const SearchScope::Failure& failure : scope.failures) failed.insert(failure.path);
  const bool lists = request.goal == SearchGoal::kKinds;
  for (const size_t file : scope.order) {
    const std::string& path = scope.files[file].path;
    FileOutcome outcome = pass.files[file];
    LineStatistics& statistics = outcome.statistics;
    if (!outcome.failure.ok() && !failed.contains(path))
      result.failures.push_back({path, outcome.failure});
    if (statistics.has_only_unlikely_times() && !statistics.times.Meet(request.query.RangeOn(day)))
      statistics.times = {};
    if (request.goal != SearchGoal::kMatches) statistics.unreadable_count = 0;
    result.remarks.AddFile(path, outcome, request.query);
    if (lists && IsLeftOut(outcome.kind)) result.left_out.push_back({path, outcome.kind});

    const bool was_out_of_reach =
        !outcome.failure.ok() && !IsPermanent(outcome.failure) && outcome.match_count == 0;
    if (!IsSearched(outcome.kind) || was_out_of_reach) continue;
    result.searched.push_back({file, outcome.match_count});
    all.Add(statistics);
  }
  for (const auto& [path, kind] : scope.others) result.remarks.AddFile(path, {kind}, request.query);
  if (lists)
    result.left_out.insert(result.left_out.end(), scope.others.begin(), scope.others.end());
  if (pass.index_size_needed) {
    result.remarks.AddHint(absl::StrCat(
        "the filters of this query do not all fit, so some files are read again each time; ",
        "-o index_size=", (*pass.index_size_needed + kMiB - 1) / kMiB, "M would hold them"));
  }
  return result;
}

}  // namespace

StatusOr<PassResult> SearchOn(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSinks sinks, SearchProgress& progress) {
  PassForTimes found;
  if (request.query.lacks_a_date() && !progress.day && request.goal == SearchGoal::kMatches) {
    const bool is_one_file =
        scope.walks.empty() && !request.expects_more_files && scope.order.size() == 1;
    ASSIGN_OR_RETURN(found, FindTimes(engine, scope, request, !is_one_file));
    const bool may_lack_its_day = std::ranges::any_of(
        found.pass.files,
        [](const FileOutcome& file) { return !file.failure.ok() && !IsPermanent(file.failure); });
    // In a folder, any one record tells the day. A single file may have several.
    if (may_lack_its_day && (is_one_file || found.times.empty())) return std::move(found.pass);
    if (!found.times.empty()) progress.day = found.times.earliest;
  }
  ASSIGN_OR_RETURN(PassResult pass,
                   SearchFiles(engine, scope, request,
                               {request.goal, request.query.RangeOn(progress.day.value_or(0)),
                                progress.bookmarks},
                               sinks));
  for (size_t file = 0; file < found.pass.files.size(); ++file)
    pass.files[file].failure.Update(found.pass.files[file].failure);
  return pass;
}

StatusOr<SearchResult> Search(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSinks sinks, SearchProgress* progress) {
  SearchProgress unused;
  if (progress == nullptr) progress = &unused;
  OpenScope(engine, scope, request.allowance);
  ASSIGN_OR_RETURN(const PassResult pass, SearchOn(engine, scope, request, sinks, *progress));
  const int64_t day = progress->day.value_or(0);
  LineStatistics all;
  SearchResult result = ResultOf(scope, request, day, pass, all);
  const bool has_matched = std::ranges::any_of(
      result.searched, [](const SearchResult::SearchedFile& file) { return file.match_count > 0; });
  if (has_matched || !result.failures.empty() || request.goal == SearchGoal::kKinds) return result;
  ASSIGN_OR_RETURN(const std::vector<std::string> hints,
                   HintsOn(engine, scope, request, day, pass.fields, all));
  result.failures = scope.failures;
  for (const std::string& hint : hints) {
    result.remarks.AddHint(
        request.goal == SearchGoal::kMatches ? absl::StrCat("nothing matches: ", hint) : hint);
  }
  return result;
}

}  // namespace framefs
