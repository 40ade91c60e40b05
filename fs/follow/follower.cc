#include "fs/follow/follower.h"

#include "cache/source_walk.h"
#include "cache/trees.h"

namespace framefs {
namespace {

// Hands on what one walk finds, as far as it is wanted.
class Lister final : public SourceWalk::Visitor {
 public:
  using PathTest = absl::FunctionRef<bool(const std::string&)>;
  using FileSink = absl::FunctionRef<void(const SourceWalk::WalkedFile&)>;

  // Returns the failures.
  static std::vector<SearchScope::Failure> Walk(Engine& engine, const std::string& top,
                                                PathTest wants, FileSink take) {
    Lister lister(wants, take);
    SourceWalk(engine, {}, /*is_recursive=*/false, lister).Walk(top);
    return std::move(lister.failures_);
  }

 private:
  Lister(PathTest wants, FileSink take) : wants_(wants), take_(take) {}

  bool Wants(const std::string& path) override { return wants_(path); }
  Status OnFile(SourceWalk::WalkedFile file) override {
    take_(file);
    return OkStatus();
  }
  void OnFailure(const std::string& path, const Status& cause) override {
    failures_.push_back({path, cause});
  }

  const PathTest wants_;
  const FileSink take_;
  std::vector<SearchScope::Failure> failures_;
};

uint64_t KeyOfMember(const SearchScope::File& member) {
  return StableHash(member.path, member.extra, member.stat.size, member.stat.modified).Bits64();
}

// The next listing shows what has become of a file that has changed.
void ReportIfNew(FollowedFile& file, const Status& failure, SearchResult& result) {
  if (absl::IsAborted(failure)) return;
  if (!failure.ok() && failure != file.reported_failure)
    result.failures.push_back({file.path, failure});
  file.reported_failure = failure;
}

}  // namespace

Follower::Follower(Engine& engine, SearchScope given, SearchRequest request, bool is_recursive)
    : engine_(engine), request_(std::move(request)), is_recursive_(is_recursive) {
  for (SearchScope::File& file : given.files) {
    if (!file.was_given) continue;
    if (HasHolder(file.path) || file.extra != 0) {
      first_scope_.files.push_back(std::move(file));
    } else {
      named_files_.insert(file.path);
    }
  }
  for (const SearchScope::Walk& walk : given.walks) {
    if (HasHolder(walk.top)) {
      first_scope_.AddFolder(engine, walk.top, {}, is_recursive);
    } else {
      folders_.push_back(walk);
    }
  }
}

void Follower::List(SearchResult& result) {
  const auto all = [](const std::string&) { return true; };
  const auto note = [&](const SourceWalk::WalkedFile& file) { files_.Note(file.path, file.stat); };
  absl::flat_hash_set<std::string> failing;
  for (const SearchScope::Walk& folder : folders_) {
    for (SearchScope::Failure& failure : Lister::Walk(engine_, folder.top, all, note)) {
      failing.insert(failure.path);
      if (!failing_folders_.contains(failure.path)) result.failures.push_back(std::move(failure));
    }
  }
  failing_folders_ = std::move(failing);

  absl::flat_hash_set<std::string> logs;
  absl::flat_hash_set<std::string> parents;
  for (const std::string& path : named_files_) {
    if (const StatusOr<FileStat> stat = engine_.tree.Stat(path); stat.ok())
      files_.Note(path, *stat);
    if (LogName name = LogName::Of(path); !name.is_rotation()) logs.insert(std::move(name.log));
    parents.emplace(FolderOf(path));
  }
  // The last lines of a named log may be in a rotation by the time that they are seen.
  const auto is_rotation = [&](const std::string& path) {
    const LogName name = LogName::Of(path);
    return name.is_rotation() && logs.contains(name.log);
  };
  const auto note_rotation = [&](const SourceWalk::WalkedFile& rotation) {
    const bool is_new = !files_.Has(rotation.path, rotation.stat);
    FollowedFile& file = files_.Note(rotation.path, rotation.stat);
    if (is_new && is_first_step_) file.is_wanted_whole = false;
  };
  for (const std::string& parent : parents)
    Lister::Walk(engine_, parent, is_rotation, note_rotation);
}

// An archive is searched once it has stopped growing. Its members do not grow.
void Follower::PlanArchive(FollowedFile& file, Work& work) {
  file.handle = nullptr;
  if (!is_first_step_ && file.stat.modified.IsWithin(std::chrono::seconds(1))) return;
  file.has_news = false;
  work.scope.AddFolder(engine_, file.path, {}, /*is_recursive=*/true);
}

Status Follower::Plan(FollowedFile& file, Work& work) {
  if (file.log == nullptr) RETURN_IF_ERROR(files_.Open(file));
  const IndexedVersionPtr version = file.handle->version;
  OpenContainer container(engine_, version);
  if (is_recursive_ && container.FindInnerFormats().value_or(InnerFormats()).archive != nullptr) {
    PlanArchive(file, work);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(MarkedBytes bytes, MarkedBytes::Of(container));
  ASSIGN_OR_RETURN(const bool is_due, files_.Identify(file, bytes));
  // Of two files that hold one log, the second waits for the next step.
  if (!is_due || work.logs.contains(file.log.get())) return OkStatus();
  FollowedLog& log = *file.log;
  const bool is_new_log = !log.marks.has_line();
  RETURN_IF_ERROR(log.marks.Extend(bytes));
  const uint64_t size = version->source()->size();
  if (!std::exchange(file.is_wanted_whole, true) && is_new_log && size > 0)
    log.bookmark.position = container.has_view() ? FollowedLog::kPastAll : size;
  const uint64_t most = container.has_view() ? FollowedLog::kPastAll : size;
  if (size == 0 || log.bookmark.position >= most) {
    log.modified = file.stat.modified;
    file.has_news = false;
    return OkStatus();
  }
  work.logs.insert(&log);
  work.files[work.scope.files.size()] = &file;
  work.scope.files.push_back(
      {.path = file.path, .stat = version->stat(), .handle = file.handle, .was_given = true});
  if (work.files.size() > kMostKeptOpen) {
    file.handle = nullptr;
    work.scope.files.back() = {.path = file.path, .stat = file.stat, .is_opened_by_content = true};
  }
  return OkStatus();
}

void Follower::PlanAll(Work& work) {
  files_.BeginListing();
  List(work.result);
  std::vector<FollowedFile*> news = files_.EndListing();
  const auto fails = [&](FollowedFile& file, absl::FunctionRef<Status()> step) {
    const Status failure = CatchingExceptions(step);
    if (!failure.ok()) ReportIfNew(file, failure, work.result);
    if (IsPermanent(failure)) file.has_news = false;
    return !failure.ok();
  };
  std::erase_if(news, [&](FollowedFile* file) {
    if (file->stat.is_file())
      return file->log != nullptr && fails(*file, [&] { return files_.Open(*file); });
    const FileKind kind = S_ISLNK(file->stat.mode) ? FileKind::kLink : FileKind::kSpecial;
    work.scope.others.push_back({file->path, kind});
    file->has_news = false;
    file->is_no_log = true;
    return true;
  });
  for (FollowedFile* const file : news) fails(*file, [&] { return Plan(*file, work); });
}

void Follower::TakeOutcome(FollowedFile& file, FileOutcome outcome, SearchResult& result) const {
  constexpr uint64_t kEnoughToTell = kMiB;
  FollowedLog& log = *file.log;
  ReportIfNew(file, outcome.failure, result);
  // A file that ends too early is looked at until it is whole, or has been left so.
  const bool is_in_mid_write = outcome.statistics.is_unfinished && IsBeingWritten(file.stat);
  const bool has_ended = outcome.failure.ok() || IsPermanent(outcome.failure);
  file.has_news = is_in_mid_write || !has_ended;
  if (!file.has_news) log.modified = file.stat.modified;
  if (IsLeftOut(outcome.kind) && file.stat.size >= kEnoughToTell) {
    file.is_no_log = true;
    file.handle = nullptr;
  }
  // The writer may yet finish what is unfinished.
  LineStatistics& lines = outcome.statistics;
  lines.is_unfinished = false;
  if (outcome.ends_in_unreadable_line && lines.unreadable_count > 0) --lines.unreadable_count;
  if (outcome.kind == FileKind::kText && !log.marks.has_line()) return;
  if (std::exchange(log.has_had_remarks, true))
    outcome = {.statistics = {.unreadable_count = lines.unreadable_count}};
  result.remarks.AddFile(file.path, outcome, request_.query);
}

// Of all that has been read, only the ends of the files that are growing will be wanted again.
void Follower::LetGo() {
  constexpr uint64_t kRoomForEnds = 8 * kMiB;
  files_.CloseOldest();
  engine_.descriptors.CloseIdle();
  engine_.tree.CloseIdle();
  engine_.cache.ShrinkTo(kRoomForEnds);
}

StatusOr<SearchResult> Follower::Step(LineSink take, absl::FunctionRef<Status()> flush) {
  Work work{std::exchange(first_scope_, {})};
  SearchScope& scope = work.scope;
  SearchResult& result = work.result;
  PlanAll(work);
  request_.hurries_first_match = std::exchange(is_first_step_, false);
  scope.walks.insert(scope.walks.end(), folders_.begin(), folders_.end());
  scope.Sort(engine_);
  std::erase_if(scope.order, [&](size_t file) {
    return !work.files.contains(file) && searched_members_.contains(KeyOfMember(scope.files[file]));
  });
  progress_.bookmarks.assign(scope.files.size(), {});
  for (const auto& [index, file] : work.files) progress_.bookmarks[index] = file->log->bookmark;
  PassResult pass;
  if (!scope.order.empty()) {
    const auto send = [&](size_t file, ByteSpan line) { return take(scope.files[file], line); };
    ASSIGN_OR_RETURN(pass, SearchOn(engine_, scope, request_, {send, flush}, progress_));
  }
  std::ranges::move(scope.failures, std::back_inserter(result.failures));
  for (const auto& [path, kind] : scope.others)
    result.remarks.AddFile(path, {kind}, request_.query);
  for (const size_t index : scope.order) {
    const FileOutcome& outcome = pass.files[index];
    if (const auto found = work.files.find(index); found != work.files.end()) {
      found->second->log->bookmark = progress_.bookmarks[index];
      TakeOutcome(*found->second, outcome, result);
      continue;
    }
    const SearchScope::File& member = scope.files[index];
    result.remarks.AddFile(member.path, outcome, request_.query);
    if (outcome.failure.ok()) {
      searched_members_.insert(KeyOfMember(member));
    } else {
      result.failures.push_back({member.path, outcome.failure});
    }
  }
  LetGo();
  return std::move(result);
}

}  // namespace framefs
