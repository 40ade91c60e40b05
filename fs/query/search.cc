#include "fs/query/search.h"

#include <algorithm>
#include <numeric>

#include "absl/container/flat_hash_map.h"
#include "cache/parallel.h"
#include "cache/trees.h"
#include "formats/query/hints.h"
#include "formats/query/line_time.h"
#include "fs/query/file_search.h"
#include "fs/query/match_merger.h"

namespace framefs {
namespace {

// Every file must show a match before the first one can be printed, so each starts with little.
constexpr uint64_t kFirstFill = 32 * kKiB;
constexpr uint64_t kLaterFill = kMiB;
// What all files together hold of matches that wait for their turn, if they are not too many.
constexpr uint64_t kAllFills = 32 * kMiB;
// The same while files are sized. A lone file, which needs no merge, holds its matches back for its
// first 32 MiB.
constexpr uint64_t kAllWhileSizing = 16 * kMiB;
constexpr uint64_t kLoneFileWhileSizing = 40 * kMiB;
// An open file takes a few KiB. Further unfinished files are opened anew for each fill.
constexpr size_t kMostKeptOpen = 1024;

using Goal = SearchPlan::Goal;

// A file that has only such times has durations under a time's name, or an hplog's zeros.
bool AreAllUnlikely(query::TimesSeen times) {
  return times.latest < query::kLeastLikelyUnixTime * query::kSecond &&
         times.earliest > -query::kLeastLikelyUnixTime * query::kSecond;
}

// The thread that decodes a file parses too, and can keep only a few others busy. Parsers run past
// what a fill needs, which many files would add up.
size_t ParserCount(const Engine& engine, size_t file_count) {
  constexpr size_t kMostParsers = 4;
  return file_count > kAllFills / kLaterFill ? 0
                                             : std::min(engine.options.threads - 1, kMostParsers);
}

// One pass over all the files.
class QueryPass {
 public:
  QueryPass(Engine& engine, SearchScope& scope, const SearchRequest& request,
            query::TimeRange range, Goal goal, MatchMerger::Sinks sinks)
      : engine_(engine),
        scope_(scope),
        order_(MergeOrder(engine, scope)),
        index_budget_(engine.index_store),
        plan_{{request.query, range, request.time_fields, request.fields_to_index},
              goal,
              request.allowance,
              index_budget_,
              SpillBuffer(),
              ParserPool(ParserCount(engine, order_.size()))},
        searches_(order_.size()),
        times_reopened_(order_.size()),
        keeps_order_(request.keeps_order),
        merger_(scope, order_, sinks) {}

  // Takes each file as far as its first matches, on all cores. Each file's statistics go to
  // `check`.
  Status Start(absl::FunctionRef<Status(const LineStatistics&)> check) {
    WorkCounter work(WorkAllowance::Unlimited());
    Mutex mutex;
    const bool has_spare_cores = order_.size() < 2 * engine_.options.threads;
    std::atomic<size_t> files_starting = order_.size();
    const auto first_fill = [&](size_t i) -> StatusOr<IndexedVersionPtr> {
      searches_[i].reset();
      ASSIGN_OR_RETURN(const IndexedVersionPtr version, Open(i));
      scope_.files[order_[i]].stat = version->stat();
      scope_.files[order_[i]].bytes_key = version->BytesKey();
      FileSearch& search = searches_[i].emplace(*version);
      const auto offer = [&] {
        if (keeps_order_ && files_starting > 1) return OkStatus();
        const MutexLock lock(mutex);
        return keeps_order_ ? merger_.SendInOrder(i, search) : merger_.SendOutOfOrder(i, search);
      };
      search.Fill(engine_, plan_, version,
                  {.enough = kFirstFill,
                   .most_while_sizing = MostWhileSizing(),
                   .has_spare_cores = has_spare_cores,
                   .is_kept_open = open_file_count_ < kMostKeptOpen,
                   .offer_matches = offer});
      return version;
    };
    const std::vector<uint32_t> starting_order = StartingOrder();
    const auto start = [&](size_t turn, Workspace) {
      const size_t i = starting_order[turn];
      StatusOr<IndexedVersionPtr> version = first_fill(i);
      // Only now, so that a file with saved filters need not be read at all.
      if (version.ok() && searches_[i]->kind() == FileKind::kCompressed) {
        scope_.files[order_[i]].is_opened_by_content = true;
        version = first_fill(i);
      }
      if (!version.ok()) {
        const MutexLock lock(mutex);
        if (!absl::IsNotFound(version.status())) failures_to_open_[i] = version.status();
        --files_starting;
        return OkStatus();
      }
      FileSearch& search = *searches_[i];
      RETURN_IF_ERROR(plan_.allowance.CheckWanted());
      const MutexLock lock(mutex);
      KeepOpenOrClose(i, search, version);
      merger_.Add(i, search);
      --files_starting;
      RETURN_IF_ERROR(merger_.output_failure());
      return check(search.statistics());
    };
    Status started = RunInParallel(engine_, work, order_.size(), start, FilesAtOnce());
    RETURN_IF_ERROR(merger_.output_failure());
    return started;
  }

  Status Merge() {
    while (true) {
      ASSIGN_OR_RETURN(const std::optional<MatchMerger::WaitingFile> run_out,
                       merger_.SendUntilAFileRunsOut());
      if (!run_out) return engine_.memory.CheckRunning();
      const size_t i = run_out->file;
      FileSearch& search = *run_out->search;
      FillAgain(i, search, [&] { return merger_.SendInOrder(i, search); });
      RETURN_IF_ERROR(plan_.allowance.CheckWanted());
      merger_.Add(i, search);
    }
  }

  bool has_matched() const { return merger_.has_sent(); }
  const query::MatchCriteria& criteria() const { return plan_.criteria; }

  // Adds up what the files have shown in `all`.
  SearchResult Finish(LineStatistics& all) const {
    SearchResult result{.failures = scope_.failures};
    for (size_t i = 0; i < order_.size(); ++i) {
      const std::optional<FileSearch>& search = searches_[i];
      const std::string& path = scope_.files[order_[i]].path;
      if (const auto found = failures_to_open_.find(i); found != failures_to_open_.end())
        result.failures.push_back({path, found->second});
      if (!search) continue;
      const Status& failure = search->failure();
      if (!failure.ok()) result.failures.push_back({path, failure});
      if (IsLeftOut(search->kind())) result.remarks.AddLeftOut(path, search->kind());
      if (!IsSearched(search->kind())) continue;
      result.searched.push_back(order_[i]);
      LineStatistics statistics = search->statistics();
      if (statistics.unreadable_count > 0 && plan_.goal == Goal::kMatches)
        result.remarks.AddUnreadableLines(path, statistics.unreadable_count);
      if (statistics.has_trailer) result.remarks.AddFileWithTrailer(path);
      if (statistics.is_unfinished) result.remarks.AddUnfinishedFile(path);
      result.remarks.AddFileWithoutNames(path, statistics.without_names);
      const bool was_searched = statistics.without_names != query::OpenLogOutcome::kHasNoAnswer;
      if (AreAllUnlikely(statistics.times) && !statistics.times.Meet(criteria().range))
        statistics.times = {};
      if (criteria().query.has_range() && statistics.has_unknown_times) {
        result.remarks.AddFileWithUnknownTimes(path);
      } else if (criteria().query.has_range() && statistics.has_lines && statistics.times.empty() &&
                 was_searched && failure.ok()) {
        result.remarks.AddFileWithoutTimes(path);
      }
      all.Add(statistics);
    }
    for (const auto& [path, kind] : scope_.others) result.remarks.AddLeftOut(path, kind);
    if (const std::optional<uint64_t> needed = index_budget_.CapacityNeeded()) {
      result.all_filters_fit = false;
      result.remarks.AddHint(absl::StrCat(
          "the filters of this query do not all fit, so some files are read again each time; ",
          "-o index_size=", (*needed + kMiB - 1) / kMiB, "M would hold them"));
    }
    return result;
  }

 private:
  // The scope has the members of an archive in its own order. To go back in it can take long.
  std::vector<uint32_t> StartingOrder() const {
    std::vector<uint32_t> turns(order_.size());
    std::iota(turns.begin(), turns.end(), 0);
    std::ranges::stable_sort(turns, {}, [&](uint32_t i) {
      return HasHolder(scope_.files[order_[i]].path) ? order_[i] : 0;
    });
    return turns;
  }

  uint64_t MostWhileSizing() const {
    if (order_.size() == 1) return kLoneFileWhileSizing;
    return std::max(kAllWhileSizing / order_.size(), kFirstFill);
  }

  size_t FilesAtOnce() const {
    constexpr size_t kMost = 8;  // Each decodes too, which takes a few MiB.
    size_t files = 0;
    for (const SearchScope::File& file : scope_.files)
      files = std::max(files, engine_.tree.RequestsAheadOf(file.stat));
    return std::min(files, kMost);
  }

  StatusOr<IndexedVersionPtr> Open(size_t i) const {
    using enum VersionCache::Retention;
    return OpenForSearch(engine_, scope_.files[order_[i]], plan_.allowance,
                         i < kMostKeptOpen ? kKeep : kDoNotKeep);
  }

  void KeepOpenOrClose(size_t i, const FileSearch& search,
                       const StatusOr<IndexedVersionPtr>& version) {
    if (search.has_ended()) {
      open_files_.erase(i);
    } else if (open_files_.size() < kMostKeptOpen) {
      open_files_.emplace(i, *version);
    }
    open_file_count_ = open_files_.size();
  }

  void FillAgain(size_t i, FileSearch& search, absl::FunctionRef<Status()> offer) {
    uint64_t enough = std::clamp(kAllFills / order_.size(), kFirstFill, kLaterFill);
    const auto open = open_files_.find(i);
    // To open a file may be to index it again, so each time must get much further than the last.
    if (open == open_files_.end()) {
      constexpr uint64_t kGrowthPerReopening = 8;
      times_reopened_[i] = static_cast<uint8_t>(std::min(times_reopened_[i] + 1, 10));
      for (int time = 0; time < times_reopened_[i]; ++time) enough *= kGrowthPerReopening;
    }
    const StatusOr<IndexedVersionPtr> version =
        open == open_files_.end() ? OpenAgain(i) : open->second;
    search.Fill(engine_, plan_, version,
                {.enough = enough,
                 .most_while_sizing = enough,
                 .has_spare_cores = true,
                 .is_kept_open = open != open_files_.end() || open_file_count_ < kMostKeptOpen,
                 .offer_matches = offer});
    KeepOpenOrClose(i, search, version);
  }

  StatusOr<IndexedVersionPtr> OpenAgain(size_t i) const {
    StatusOr<IndexedVersionPtr> version = Open(i);
    const FileStat& before = scope_.files[order_[i]].stat;
    if (absl::IsNotFound(version.status())) return SourceChanged();
    RETURN_IF_ERROR(version.status());
    const Change change = ChangeBetween(before, (*version)->stat());
    if (change == Change::kRewritten || change == Change::kReplaced) return SourceChanged();
    return version;
  }

  Engine& engine_;
  SearchScope& scope_;
  const std::vector<size_t> order_;
  IndexStore::QueryBudget index_budget_;
  SearchPlan plan_;                                  // outlives the searches
  std::vector<std::optional<FileSearch>> searches_;  // empty where a file cannot be opened
  absl::flat_hash_map<size_t, IndexedVersionPtr> open_files_;  // of searches that have not ended
  std::atomic<size_t> open_file_count_ = 0;  // their number, which Start reads without its lock
  std::vector<uint8_t> times_reopened_;
  absl::flat_hash_map<size_t, Status> failures_to_open_;
  const bool keeps_order_;
  MatchMerger merger_;
};

std::string FormatDay(int64_t time) { return query::FormatTime(time).substr(0, 10); }

// Of all records, or of the likely ones if some file has those. With `wants_one_day`, it fails as
// soon as it has seen two days.
StatusOr<query::TimesSeen> FindTimes(Engine& engine, SearchScope& scope,
                                     const SearchRequest& request, bool wants_one_day) {
  query::TimesSeen likely;
  query::TimesSeen unlikely;
  const auto drop = [](size_t, ByteSpan) { return OkStatus(); };
  const auto go_on = [] { return OkStatus(); };
  QueryPass pass(engine, scope, request, {}, Goal::kTimes, {drop, go_on});
  RETURN_IF_ERROR(pass.Start([&](const LineStatistics& file) -> Status {
    query::TimesSeen& times_of_its_kind = AreAllUnlikely(file.times) ? unlikely : likely;
    times_of_its_kind.Add(file.times);
    if (!wants_one_day || likely.empty() ||
        query::DayOf(likely.earliest) == query::DayOf(likely.latest))
      return OkStatus();
    return Malformed("the entries lie on several days, so a time needs its date, as in ",
                     FormatDay(likely.latest), "T14:30..14:35");
  }));
  return likely.empty() ? unlikely : likely;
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
    ASSIGN_OR_RETURN(times, FindTimes(engine, scope, request, /*wants_one_day=*/false));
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

}  // namespace

StatusOr<SearchResult> Search(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSink sink, BeforeWaiting before_waiting) {
  int64_t day = 0;
  if (request.query.lacks_a_date()) {
    const bool is_one_file = !scope.has_folder && scope.files.size() == 1;
    ASSIGN_OR_RETURN(const query::TimesSeen times, FindTimes(engine, scope, request, !is_one_file));
    if (!times.empty()) day = times.earliest;
  }
  const bool only_indexes = !request.fields_to_index.empty();
  std::optional<QueryPass> pass(std::in_place, engine, scope, request, request.query.RangeOn(day),
                                only_indexes ? Goal::kFilters : Goal::kMatches,
                                MatchMerger::Sinks{sink, before_waiting});
  RETURN_IF_ERROR(pass->Start([](const LineStatistics&) { return OkStatus(); }));
  RETURN_IF_ERROR(pass->Merge());
  LineStatistics statistics;
  SearchResult result = pass->Finish(statistics);
  if (pass->has_matched() || !result.failures.empty()) return result;

  const auto explain = [&](const std::vector<std::string>& hints) {
    for (const std::string& hint : hints)
      result.remarks.AddHint(only_indexes ? hint : absl::StrCat("nothing matches: ", hint));
  };
  if (!statistics.has_lines) {
    explain({"no file there has JSON lines"});
    return result;
  }
  explain(query::HintsOnTerms(request.query));
  explain(HintsOnFields(pass->criteria().fields, statistics));
  pass.reset();
  ASSIGN_OR_RETURN(const std::vector<std::string> on_range,
                   HintsOnRange(engine, scope, request, day, statistics.times));
  explain(on_range);
  return result;
}

FileList ListFiles(Engine& engine, const SearchScope& scope) {
  FileList list{.failures = scope.failures};
  // They are read in the scope's order; see StartingOrder.
  std::vector<StatusOr<FileKind>> kinds;
  kinds.reserve(scope.files.size());
  for (const SearchScope::File& file : scope.files) {
    kinds.push_back(CatchingExceptions([&]() -> StatusOr<FileKind> {
      ASSIGN_OR_RETURN(IndexedVersionPtr version,
                       file.version != nullptr
                           ? file.version
                           : OpenInnermost(engine, file.path, WorkAllowance::Unlimited()));
      OpenContainer container(engine, std::move(version));
      return KindOfFile(container);
    }));
  }
  for (const size_t i : MergeOrder(engine, scope)) {
    const SearchScope::File& file = scope.files[i];
    const StatusOr<FileKind>& kind = kinds[i];
    if (!kind.ok()) {
      if (!absl::IsNotFound(kind.status())) list.failures.push_back({file.path, kind.status()});
    } else if (IsSearched(*kind)) {
      list.searched.push_back(i);
    } else if (IsLeftOut(*kind)) {
      list.left_out.push_back({file.path, *kind});
    }
  }
  list.left_out.insert(list.left_out.end(), scope.others.begin(), scope.others.end());
  return list;
}

}  // namespace framefs
