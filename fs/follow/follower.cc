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

// It stays the same if the archive is compressed.
uint64_t KeyOfMember(const SearchScope::File& member) {
  const absl::string_view archive = PathOnDisk(member.path);
  return StableHash(ViewPathOf(archive), member.path.substr(archive.size()), member.extra,
                    member.stat.size, member.stat.modified)
      .Bits64();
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

void Follower::Redirect(const std::string& from, const std::string& to) {
  if (named_files_.erase(from) > 0) named_files_.insert(to);
  for (SearchScope::Walk& folder : folders_) {
    if (folder.top == from) folder.top = to;
  }
}

void Follower::List(SearchResult& result) {
  const auto all = [](const std::string&) { return true; };
  const auto note = [&](const SourceWalk::WalkedFile& file) { files_.Note(file.path, file.stat); };
  absl::flat_hash_set<std::string> failing;
  for (const SearchScope::Walk& folder : folders_) {
    std::vector<SearchScope::Failure> failures = Lister::Walk(engine_, folder.top, all, note);
    if (const Status there = engine_.tree.Stat(folder.top).status(); absl::IsNotFound(there))
      failures.push_back({folder.top, there});
    for (SearchScope::Failure& failure : failures) {
      failing.insert(failure.path);
      if (!failing_folders_.contains(failure.path)) result.failures.push_back(std::move(failure));
    }
  }
  failing_folders_ = std::move(failing);

  absl::flat_hash_set<std::string> parents;
  for (const std::string& path : named_files_) {
    if (const StatusOr<FileStat> stat = engine_.tree.Stat(path); stat.ok())
      files_.Note(path, *stat);
    parents.emplace(FolderOf(path));
  }
  // The last lines of a named log may be in a rotation by the time that they are seen.
  const auto is_rotation = [&](const std::string& path) {
    return std::ranges::any_of(NamesBeforeRotation(NameOf(path)), [&](const std::string& log) {
      return named_files_.contains(JoinPath(FolderOf(path), log));
    });
  };
  const auto note_rotation = [&](const SourceWalk::WalkedFile& rotation) {
    const bool is_new = !files_.IsListed(rotation.path, rotation.stat);
    FollowedFile& file = files_.Note(rotation.path, rotation.stat);
    if (is_new && is_first_step_) file.is_wanted_whole = false;
  };
  for (const std::string& parent : parents)
    Lister::Walk(engine_, parent, is_rotation, note_rotation);
}

// An archive is searched once it has stopped growing. Its members do not grow.
void Follower::PlanArchive(FollowedFile& file, Work& work) {
  file.held = nullptr;
  if (!is_first_step_ && file.stat.modified.IsWithin(std::chrono::seconds(1))) return;
  file.has_news = false;
  work.scope.AddFolder(engine_, file.path, {}, /*is_recursive=*/true);
}

Status Follower::Plan(FollowedFile& file, Work& work) {
  if (file.is_new) RETURN_IF_ERROR(files_.Open(file));
  const IndexedVersionPtr version = file.held->version;
  if (is_recursive_ &&
      OpenContainer(engine_, version).FindInnerFormats().value_or(InnerFormats()).archive !=
          nullptr) {
    PlanArchive(file, work);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const FollowedFiles::Need need, files_.Mark(file));
  if (need == FollowedFiles::Need::kWait) return OkStatus();
  if (!std::exchange(file.is_wanted_whole, true) && file.bookmark.position == 0)
    file.bookmark.position =
        version->format().has_view() ? FollowedFile::kPastAll : file.marks.end();
  file.has_news = need == FollowedFiles::Need::kSearch && version->source()->size() > 0 &&
                  file.bookmark.position != FollowedFile::kPastAll;
  if (!file.has_news) return OkStatus();
  work.files[work.scope.files.size()] = &file;
  work.scope.files.push_back(
      {.path = file.path, .stat = version->stat(), .held = file.held, .was_given = true});
  if (work.files.size() > kMostKeptOpen) {
    file.held = nullptr;
    work.scope.files.back() = {.path = file.path, .stat = file.stat, .is_opened_by_content = true};
  }
  return OkStatus();
}

void Follower::PlanAll(Work& work) {
  files_.BeginListing();
  List(work.result);
  const auto succeeds = [&](FollowedFile& file, absl::FunctionRef<Status()> step) {
    const Status failure = CatchingExceptions(step);
    if (!failure.ok()) ReportIfNew(file, failure, work.result);
    if (IsPermanent(failure)) file.has_news = false;
    return failure.ok();
  };
  std::vector<FollowedFile*> to_plan;
  for (FollowedFile* const file : files_.EndListing()) {
    if (!file->stat.is_file()) {
      work.scope.others.push_back(
          {file->path, S_ISLNK(file->stat.mode) ? FileKind::kLink : FileKind::kSpecial});
      file->has_news = false;
      file->is_no_log = true;
    } else if (file->is_new || succeeds(*file, [&] { return files_.Open(*file); })) {
      to_plan.push_back(file);
    }
  }
  for (FollowedFile* const file : to_plan) succeeds(*file, [&] { return Plan(*file, work); });
}

void Follower::TakeOutcome(FollowedFile& file, FileOutcome outcome, SearchResult& result) const {
  constexpr uint64_t kEnoughToTell = kMiB;
  // A file that ends too early is looked at until it is whole, or has been left so. An inner layer
  // that has only just been begun cannot tell that from damage.
  const bool is_inner_start = file.held != nullptr && file.held->version->holder() != nullptr &&
                              !outcome.failure.ok() && outcome.match_count == 0;
  const bool is_in_mid_write =
      (outcome.statistics.is_unfinished || is_inner_start) && IsBeingWritten(file.stat);
  if (!is_in_mid_write) ReportIfNew(file, outcome.failure, result);
  const bool has_ended = outcome.failure.ok() || IsPermanent(outcome.failure);
  file.has_news = is_in_mid_write || !has_ended;
  if (IsLeftOut(outcome.kind) && file.stat.size >= kEnoughToTell) {
    file.is_no_log = true;
    file.held = nullptr;
  }
  // The writer may yet finish what is unfinished.
  LineStatistics& lines = outcome.statistics;
  lines.is_unfinished = false;
  if (outcome.ends_in_unreadable_line && lines.unreadable_count > 0) --lines.unreadable_count;
  if (outcome.kind == FileKind::kText && !file.marks.has_line()) return;
  if (std::exchange(file.has_had_remarks, true))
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
  if (!scope.walks.empty() || !scope.files.empty())
    result.remarks.AddHint("what is named inside an archive, or as one, is searched only once");
  PlanAll(work);
  request_.shows_matches_at_once = std::exchange(is_first_step_, false);
  scope.walks.insert(scope.walks.end(), folders_.begin(), folders_.end());
  scope.Sort(engine_);
  std::erase_if(scope.order, [&](size_t file) {
    return !work.files.contains(file) && searched_members_.contains(KeyOfMember(scope.files[file]));
  });
  progress_.bookmarks.assign(scope.files.size(), {});
  for (const auto& [index, file] : work.files) progress_.bookmarks[index] = file->bookmark;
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
      found->second->bookmark = progress_.bookmarks[index];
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
