#include "fs/query/search_pass.h"

#include <algorithm>

#include "absl/strings/str_split.h"
#include "cache/parallel.h"
#include "cache/trees.h"
#include "fs/logs/rotations.h"

namespace framefs {
namespace {

// No match comes before it.
constexpr int64_t kAnyTime = MatchHeader::kNoTime;

// The time of a file's first match, if that is among its first lines. It is kAnyTime for a file
// that is quick to search, and nothing for any other.
StatusOr<std::optional<int64_t>> TimeOfFirstMatch(OpenContainer& container,
                                                  const query::MatchCriteria& criteria) {
  if (container.format().stores_records()) return std::nullopt;
  ASSIGN_OR_RETURN(const ViewHead head, container.ReadHead(kHeadSize));
  const Buffer padded = Buffer::CopyOf(AsBytes(head.bytes));
  query::RecordMatcher matcher(criteria, {}, query::RecordMatcher::TimeOrigin::kInFields);
  std::optional<int64_t> first;
  const auto note = [&](absl::string_view, std::optional<int64_t> time) {
    if (!first) first = time.value_or(kAnyTime);
    return OkStatus();
  };
  const absl::string_view lines = AsText(padded.bytes()).substr(0, head.bytes.rfind('\n') + 1);
  for (const absl::string_view line : absl::StrSplit(lines, '\n')) {
    RETURN_IF_ERROR(matcher.AddLine(line, note));
    if (first) return first;
  }
  ASSIGN_OR_RETURN(const FileKind kind, KindByHead(container, head));
  return head.bytes.size() < kHeadSize || IsLeftOut(kind) ? std::optional(kAnyTime) : std::nullopt;
}

// No match can be sent while some file has not been begun, unless its first match is known to come
// later. That pays only where matches are common, so this gives up once most files show none.
std::vector<int64_t> FindEarliestMatches(Engine& engine, const SearchScope& scope,
                                         const SearchPlan& plan) {
  std::vector<int64_t> earliest(scope.files.size(), kAnyTime);
  std::atomic<ptrdiff_t> lead_of_hits = 0;
  const auto look = [&](size_t turn, Workspace) -> Status {
    const size_t file = scope.order[turn];
    if (scope.files[file].is_in_stream) return OkStatus();
    const StatusOr<IndexedVersionPtr> version = OpenForSearch(
        engine, scope.files[file], plan.allowance, VersionCache::Retention::kDoNotKeep);
    if (!version.ok()) return OkStatus();
    OpenContainer container(engine, *version, {.allowance = plan.allowance});
    const std::optional<int64_t> time =
        TimeOfFirstMatch(container, plan.criteria).value_or(std::nullopt);
    earliest[file] = time.value_or(kAnyTime);
    if (earliest[file] != kAnyTime) ++lead_of_hits;
    return time || --lead_of_hits >= -1 ? OkStatus() : absl::CancelledError("matches are rare");
  };
  WorkCounter work(WorkAllowance::Unlimited());
  RunInParallel(engine, work, scope.order.size(), look, FilesAtOnce(engine, scope)).IgnoreError();
  return earliest;
}

// Each turn is the work of one thread. The members of a compressed archive share one, and keep the
// order that they have in the scope, which is the archive's own.
std::vector<std::span<const size_t>> TurnsOf(const SearchScope& scope, std::vector<size_t>& files,
                                             const std::vector<int64_t>& earliest) {
  std::ranges::stable_sort(files, {}, [&](size_t file) {
    return std::pair(earliest[file], HasHolder(scope.files[file].path) ? file + 1 : 0);
  });
  const auto share_a_stream = [&](size_t one, size_t other) {
    return scope.files[one].is_in_stream && scope.files[other].is_in_stream &&
           PathOnDisk(scope.files[one].path) == PathOnDisk(scope.files[other].path);
  };
  std::vector<std::span<const size_t>> turns;
  for (std::span<const size_t> rest = files; !rest.empty();
       rest = rest.subspan(turns.back().size())) {
    size_t count = 1;
    while (count < rest.size() && share_a_stream(rest[0], rest[count])) ++count;
    turns.push_back(rest.first(count));
  }
  return turns;
}

// Each file is for one thread at a time. It is thread-safe otherwise.
class SearchPass {
 public:
  SearchPass(Engine& engine, SearchScope& scope, SearchPlan& plan, MatchMerger& merger,
             std::span<Bookmark> bookmarks)
      : engine_(engine), scope_(scope), plan_(plan), merger_(merger), bookmarks_(bookmarks) {}

  FileOutcome OpenAndSearch(size_t index) {
    SearchScope::File& file = scope_.files[index];
    // The files that are not kept open are many, and would only push others out of the cache.
    StatusOr<IndexedVersionPtr> version =
        OpenForSearch(engine_, file, plan_.allowance, VersionCache::Retention::kDoNotKeep);
    if (!version.ok()) return {.failure = version.status()};
    MutexLock lock(stat_mutex_);
    file.stat = (*version)->stat();
    lock.Unlock();
    file.bytes_key = (*version)->BytesKey();
    FileOutcome outcome = Search(index, *std::move(version));
    // The content is asked only now, so that a file with saved filters need not be read at all.
    if (outcome.kind != FileKind::kCompressed || std::exchange(file.is_opened_by_content, true))
      return outcome;
    return OpenAndSearch(index);
  }

  // For a file that has changed under its search. If copytruncate has done that, the copy has the
  // matches that are still to be sent.
  void GoOnInCopy(size_t index, FileOutcome& outcome) {
    // The copy may be renamed or compressed just now, and gzip changes its mtime at the end.
    constexpr int kTries = 8;
    const std::shared_ptr<const SearchScope::HeldFile> log = scope_.files[index].held;
    if (log == nullptr || log->version == nullptr) return;
    for (int tries = 0; tries < kTries && absl::IsAborted(outcome.failure); ++tries) {
      IndexedVersionPtr copy = FindCopyOf(engine_, *log->version, plan_.allowance);
      if (copy == nullptr) continue;
      if (IsSearched(copy->stat())) return;
      merger_.StartOver(index);
      outcome = Search(index, std::move(copy));
    }
  }

 private:
  FileOutcome Search(size_t index, IndexedVersionPtr version) {
    const auto send = [&](SpillBuffer::SpilledRanges matches, int64_t first_time) {
      return merger_.Add(index, std::move(matches), first_time);
    };
    return SearchFile(engine_, plan_, std::move(version),
                      bookmarks_.empty() ? nullptr : &bookmarks_[index], send);
  }

  bool IsSearched(const FileStat& stat) {
    const MutexLock lock(stat_mutex_);
    return std::ranges::any_of(scope_.order,
                               [&](size_t file) { return scope_.files[file].stat.SameFile(stat); });
  }

  Engine& engine_;
  SearchScope& scope_;
  SearchPlan& plan_;
  MatchMerger& merger_;
  const std::span<Bookmark> bookmarks_;
  Mutex stat_mutex_;  // for the attributes of the scope's files
};

}  // namespace

StatusOr<PassResult> SearchFiles(Engine& engine, SearchScope& scope, const SearchRequest& request,
                                 const PassSettings& settings, MatchSinks sinks) {
  // The thread that decodes a file parses too, and can keep only a few others busy.
  constexpr size_t kMostParsers = 4;
  const size_t threads = engine.options.threads;
  SearchPlan plan{
      .criteria = {request.query, settings.range, request.time_fields, request.fields_to_index},
      .goal = settings.goal,
      .only_counts = request.only_counts,
      .allowance = request.allowance,
      .index_budget = IndexStore::QueryBudget(engine.index_store),
      .parsers = ParserPool(std::min(threads - 1, kMostParsers))};
  const bool shows_matches = request.shows_matches_at_once && plan.goal == SearchGoal::kMatches;
  const std::vector<int64_t> earliest = shows_matches && scope.order.size() > threads
                                            ? FindEarliestMatches(engine, scope, plan)
                                            : std::vector(scope.files.size(), kAnyTime);
  std::vector<size_t> files = scope.order;
  const std::vector<std::span<const size_t>> turns = TurnsOf(scope, files, earliest);

  MatchMerger merger(scope, earliest, sinks);
  for (size_t file = 0; file < settings.bookmarks.size(); ++file)
    merger.Skip(file, settings.bookmarks[file].sent_count);
  SearchPass pass(engine, scope, plan, merger, settings.bookmarks);

  PassResult result{std::vector<FileOutcome>(scope.files.size()), plan.criteria.fields};
  Mutex mutex;
  const auto search = [&](size_t file) -> Status {
    result.files[file] = pass.OpenAndSearch(file);
    // Any other search can begin anew, and whoever has bookmarks looks for the copies.
    if (shows_matches && settings.bookmarks.empty()) pass.GoOnInCopy(file, result.files[file]);
    // A version that has been searched may hold a large index.
    if (plan.goal != SearchGoal::kTimes && !scope.files[file].was_given)
      scope.files[file].held = nullptr;
    RETURN_IF_ERROR(request.allowance.CheckWanted());
    RETURN_IF_ERROR(merger.End(file));
    const MutexLock lock(mutex);
    return settings.check == nullptr ? OkStatus() : settings.check(result.files[file]);
  };
  plan.has_spare_cores = turns.size() < 2 * threads;
  std::atomic<size_t> turns_left = turns.size();
  const auto take_turn = [&](size_t turn, Workspace) {
    Status status;
    for (size_t i = 0; i < turns[turn].size() && status.ok(); ++i) status = search(turns[turn][i]);
    if (!status.ok()) plan.has_failed = true;
    if (--turns_left < threads) plan.has_spare_cores = true;
    return status;
  };
  WorkCounter work(WorkAllowance::Unlimited());
  RETURN_IF_ERROR(RunInParallel(engine, work, turns.size(), take_turn, FilesAtOnce(engine, scope)));
  RETURN_IF_ERROR(engine.memory.CheckRunning());
  result.index_size_needed = plan.index_budget.CapacityNeeded();
  return result;
}

}  // namespace framefs
