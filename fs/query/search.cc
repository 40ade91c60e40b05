#include "fs/query/search.h"

#include <absl/container/flat_hash_set.h>

#include <absl/time/time.h>
#include <dirent.h>
#include <algorithm>
#include <queue>

#include "cache/base/stable_hash.h"
#include "cache/parallel.h"
#include "formats/table.h"
#include "fs/query/file_search.h"
#include "fs/query/json_lines.h"

namespace framefs {
namespace {

// Every file must show a match before the first one can be printed, so each starts with little.
constexpr uint64_t kFirstFill = 32 * kKiB;
constexpr uint64_t kLaterFill = kMiB;

std::string ViewPathOf(const std::string& path) {
  const std::vector<Candidate> candidates = CandidatesFor(NameOf(path));
  return candidates.empty() ? path : JoinPath(FolderOf(path), candidates[0].view.name);
}

// Each source once, in the order that settles ties.
std::vector<size_t> InOrder(const SearchScope& scope) {
  std::vector<std::pair<std::string, size_t>> named;
  named.reserve(scope.files.size());
  for (size_t i = 0; i < scope.files.size(); ++i)
    named.emplace_back(ViewPathOf(scope.files[i].path), i);
  std::ranges::sort(named);
  absl::flat_hash_set<std::pair<dev_t, ino_t>> seen;
  std::vector<size_t> order;
  for (const auto& [name, i] : named) {
    const FileStat& stat = scope.files[i].stat;
    // Some remote filesystems give many files one inode number, but they have no hard links.
    if (stat.link_count < 2 || seen.emplace(stat.device, stat.inode).second) order.push_back(i);
  }
  return order;
}

StatusOr<VersionPtr> OpenFile(Engine& engine, const SearchScope::File& file) {
  if (file.version != nullptr) return file.version;
  return RetryingOnChange([&]() -> StatusOr<VersionPtr> {
    ASSIGN_OR_RETURN(
        const Identity identity,
        engine.detector.Identify(file.path, Generation::kOnRequest, Allowance::Unlimited()));
    if (!identity.stat.is_file()) return NoSuchName();
    return engine.versions.Open(file.path, identity.stat,
                                identity.has_view() ? *identity.format : PlainFormat(),
                                Allowance::Unlimited());
  });
}

// One pass over all the files.
class Pass {
 public:
  Pass(Engine& engine, SearchScope& scope, const SearchRequest& request, query::TimeRange range,
       bool only_learns)
      : engine_(engine),
        scope_(scope),
        order_(InOrder(scope)),
        plan_{request.query, range, request.fields_to_learn, only_learns, request.check_wanted},
        searches_(order_.size()),
        failures_(order_.size()) {
    for (const query::Term& term : request.query.terms) {
      if (std::ranges::count(plan_.fields, term.field) == 0) plan_.fields.push_back(term.field);
    }
    if (plan_.fields.empty()) plan_.fields.emplace_back();  // for the times alone
  }

  // Takes each file as far as its first matches, on all cores. Each file's facts go to `check`.
  Status Start(absl::FunctionRef<Status(const LineFacts&)> check) {
    WorkCounter work(Allowance::Unlimited());
    Mutex mutex;
    const bool reads_ahead = order_.size() < 2 * engine_.options.threads;
    return RunInParallel(engine_, work, order_.size(), [&](size_t i, Workspace) {
      StatusOr<VersionPtr> version = OpenFile(engine_, scope_.files[order_[i]]);
      if (!absl::IsNotFound(version.status())) failures_[i] = version.status();
      if (!version.ok()) return OkStatus();
      scope_.files[order_[i]].stat = (*version)->stat();
      auto search = std::make_unique<FileSearch>(plan_, *std::move(version));
      search->Fill(engine_, kFirstFill, reads_ahead);
      RETURN_IF_ERROR(plan_.check_wanted());
      if (!search->takes_part()) return OkStatus();
      searches_[i] = std::move(search);
      const MutexLock lock(mutex);
      return check(searches_[i]->facts());
    });
  }

  Status Merge(MatchSink sink, Pause pause) {
    using Head = std::pair<int64_t, size_t>;
    std::priority_queue<Head, std::vector<Head>, std::greater<>> heads;
    const auto enqueue = [&](size_t i) -> Status {
      FileSearch& search = *searches_[i];
      while (!search.next() && !search.has_ended()) {
        RETURN_IF_ERROR(pause());
        search.Fill(engine_, kLaterFill, true);
        RETURN_IF_ERROR(plan_.check_wanted());
      }
      if (const std::optional<FileSearch::Match>& next = search.next())
        heads.emplace(next->time, i);
      return OkStatus();
    };
    for (size_t i = 0; i < searches_.size(); ++i) {
      if (searches_[i] != nullptr) RETURN_IF_ERROR(enqueue(i));
    }
    has_matched_ = !heads.empty();
    for (Buffer buffer; !heads.empty();) {
      const size_t i = heads.top().second;
      heads.pop();
      RETURN_IF_ERROR(
          searches_[i]->Pop(buffer, [&](ByteSpan line) { return sink(order_[i], line); }));
      RETURN_IF_ERROR(enqueue(i));
    }
    return engine_.memory.CheckRunning();
  }

  SearchResult Finish(int64_t start) const {
    SearchResult result{.failures = scope_.failures};
    LineFacts facts;
    for (size_t i = 0; i < order_.size(); ++i) {
      const Status& failure = searches_[i] == nullptr ? failures_[i] : searches_[i]->failure();
      if (!failure.ok()) result.failures.push_back({scope_.files[order_[i]].path, failure});
      if (searches_[i] == nullptr) continue;
      result.searched.push_back(order_[i]);
      facts.Add(searches_[i]->facts());
    }
    if (has_matched_ || !result.failures.empty()) return result;
    result.slip = result.searched.empty() ? "nothing matches, because no file there has JSON lines"
                                          : plan_.query.SlipOn(start);
    if (result.slip.empty() && plan_.query.has_range() && facts.earliest > facts.latest) {
      result.slip = "nothing matches, because no line has a time";
    }
    for (size_t field = 0; field < std::min<size_t>(plan_.fields.size(), 64) && result.slip.empty();
         ++field) {
      if ((facts.fields_seen >> field & 1) == 0 && !plan_.fields[field].empty())
        result.slip = query::NoLineHas(plan_.fields[field]);
    }
    return result;
  }

 private:
  Engine& engine_;
  SearchScope& scope_;
  const std::vector<size_t> order_;
  SearchPlan plan_;                                    // outlives the searches
  std::vector<std::unique_ptr<FileSearch>> searches_;  // null where a file takes no part
  std::vector<Status> failures_;                       // to open one
  bool has_matched_ = false;
};

// A time on the day that a time without a date refers to.
StatusOr<int64_t> FindTheDay(Engine& engine, SearchScope& scope, const SearchRequest& request) {
  LineFacts all;
  RETURN_IF_ERROR(
      Pass(engine, scope, request, {}, true).Start([&](const LineFacts& file) -> Status {
        all.Add(file);
        const bool is_one_file = !scope.has_folder && scope.files.size() == 1;
        if (is_one_file || all.earliest > all.latest ||
            query::DayOf(all.earliest) == query::DayOf(all.latest))
          return OkStatus();
        const auto day = [](int64_t time) {
          return absl::FormatTime("%Y-%m-%d", absl::FromUnixNanos(time), absl::UTCTimeZone());
        };
        return Malformed("the entries lie on several days, so a time needs its date, as in ",
                         day(all.latest), "T14:30");
      }));
  return all.earliest > all.latest ? 0 : all.earliest;
}

}  // namespace

void SearchScope::AddFolder(const SourceTree& tree, const std::string& folder) {
  has_folder = true;
  const auto note = [this](const std::string& path, const Status& status) {
    if (!status.ok() && !absl::IsNotFound(status)) failures.push_back({path, status});
  };
  for (std::vector<std::string> waiting = {folder}; !waiting.empty();) {
    const std::string here = std::move(waiting.back());
    waiting.pop_back();
    StatusOr<std::vector<FolderEntry>> entries = tree.List(here);
    note(here, entries.status());
    if (!entries.ok()) continue;
    std::ranges::sort(*entries, {}, &FolderEntry::name);
    for (const FolderEntry& entry : *entries) {
      if (entry.type != DT_REG && entry.type != DT_DIR && entry.type != DT_UNKNOWN) continue;
      std::string path = JoinPath(here, entry.name);
      const StatusOr<FileStat> stat = tree.Stat(path);
      note(path, stat.status());
      if (!stat.ok()) continue;
      if (stat->is_folder()) {
        waiting.push_back(std::move(path));
      } else if (stat->is_file() && stat->size > 0) {
        files.push_back({std::move(path), *stat});
      }
    }
  }
}

void SearchScope::AddFile(VersionPtr version) {
  files.push_back({version->path(), version->stat(), std::move(version)});
}

uint64_t SearchScope::Signature() const {
  uint64_t signature = failures.size();
  for (const auto& [path, stat, version] : files) {
    signature =
        StableHash(signature, path, stat.device, stat.inode, stat.size, stat.modified, stat.changed)
            .Bits64();
  }
  return signature;
}

StatusOr<SearchResult> Search(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSink sink, Pause pause) {
  int64_t start = 0;
  if (request.query.lacks_a_date()) {
    ASSIGN_OR_RETURN(start, FindTheDay(engine, scope, request));
  }
  Pass pass(engine, scope, request, request.query.RangeOn(start), !request.fields_to_learn.empty());
  RETURN_IF_ERROR(pass.Start([](const LineFacts&) { return OkStatus(); }));
  RETURN_IF_ERROR(pass.Merge(sink, pause));
  return pass.Finish(start);
}

SearchResult ListSearched(Engine& engine, const SearchScope& scope) {
  SearchResult result{.failures = scope.failures};
  for (const size_t i : InOrder(scope)) {
    const StatusOr<std::optional<LineDialect>> dialect =
        Catching([&]() -> StatusOr<std::optional<LineDialect>> {
          ASSIGN_OR_RETURN(VersionPtr version, OpenFile(engine, scope.files[i]));
          OpenContainer container(engine, std::move(version));
          return DialectOfLines(container);
        });
    if (dialect.value_or(std::nullopt)) result.searched.push_back(i);
    if (!dialect.ok() && !absl::IsNotFound(dialect.status()))
      result.failures.push_back({scope.files[i].path, dialect.status()});
  }
  return result;
}

}  // namespace framefs
