#include "fs/follow/follow_pass.h"

#include "absl/time/clock.h"
#include "cache/trees.h"

namespace framefs {
namespace {

// Timestamp::IsWithin goes by whole seconds, which would double the wait.
bool MayStillGrow(const FileStat& archive) {
  const absl::Time written = absl::FromUnixSeconds(archive.modified.seconds) +
                             absl::Nanoseconds(archive.modified.nanoseconds);
  return absl::AbsDuration(absl::Now() - written) < absl::FromChrono(timing::kArchiveQuiet);
}

// Each by one of its names, in the order of the walk, since a compressed archive is slow in any
// other.
std::vector<SearchScope::File> MembersOf(const Engine& engine, SearchScope walked) {
  walked.Sort(engine);
  std::ranges::sort(walked.order);
  std::vector<SearchScope::File> members;
  members.reserve(walked.order.size());
  for (const size_t member : walked.order) members.push_back(std::move(walked.files[member]));
  return members;
}

}  // namespace

uint64_t CostOfSearch(const FollowedFile& file) {
  constexpr uint64_t kUsualRatio = 16;
  constexpr uint64_t kCostOfAnyFile = 4 * kKiB;
  const auto size_after = [&](uint64_t position) {
    return file.stat.size - std::min(position, file.stat.size);
  };
  if (file.held == nullptr || file.held->version->format().has_view())
    return kCostOfAnyFile + kUsualRatio * size_after(file.log.searched_size);
  // The hole that copytruncate may leave costs nothing.
  return kCostOfAnyFile +
         size_after(file.held->version->source()->NextData(file.log.bookmark.position));
}

void FollowPass::ReportIfNew(FollowedFile& file, const Status& failure) {
  // The next listing shows what has become of a file that has changed.
  if (absl::IsAborted(failure) || absl::IsCancelled(failure)) return;
  // The allowance has run out, or the source fails. A pass with no limit will tell which.
  if (absl::IsUnavailable(failure) && !allowance_.is_unlimited()) {
    file.needs_slow_pass = true;
    return;
  }
  if (!failure.ok() && failure != file.reported_failure)
    result_.failures.push_back({file.path, failure});
  file.reported_failure = failure;
}

bool FollowPass::Succeeds(FollowedFile& file, absl::FunctionRef<Status()> work) {
  const Status failure = CatchingExceptions(work);
  if (!failure.ok()) ReportIfNew(file, failure);
  if (IsPermanent(failure)) file.has_news = false;
  return failure.ok();
}

StatusOr<bool> FollowPass::HasSomethingToSearch(FollowedFile& file) {
  using enum FollowedFiles::SearchNeed;
  const bool was_unwanted = file.log.bookmark.position == FollowedLog::kPastAll;
  ASSIGN_OR_RETURN(const FollowedFiles::SearchNeed need, files_.Mark(file, allowance_));
  if (need == kNotYetKnown) return false;
  if (file.is_wanted_only_as_copy && file.log.copy_state == FollowedLog::CopyState::kUnknown) {
    file.has_news = false;
    return false;
  }
  if (file.is_wanted_only_as_copy && file.log.copy_state == FollowedLog::CopyState::kOriginal &&
      file.log.bookmark.position == 0) {
    file.log.bookmark.position = FollowedLog::kPastAll;
    if (!file.starts_at_its_end && !was_unwanted) result_.remarks.AddForeignRotation(file.path);
  }
  const IndexedVersion& version = *file.held->version;
  if (std::exchange(file.starts_at_its_end, false) && file.log.bookmark.position == 0)
    file.log.bookmark.position =
        version.format().has_view() ? FollowedLog::kPastAll : file.log.marks.end();
  const bool is_as_it_was = file.is_member() && file.log.searched_size == file.opened_size;
  file.has_news = need == kNow && !is_as_it_was && version.source()->size() > 0 &&
                  file.log.bookmark.position != FollowedLog::kPastAll;
  return file.has_news;
}

Status FollowPass::PlanArchive(FollowedFile& archive) {
  archive.held = nullptr;
  ArchiveWalk& walk = archive.walk ? *archive.walk : archive.walk.emplace();
  // It is walked once it has stopped growing, unless it was there at the start.
  if (!is_first_step_ && MayStillGrow(archive.stat)) return OkStatus();
  archive.needs_slow_pass = !allowance_.is_unlimited();
  if (archive.needs_slow_pass) return OkStatus();
  SearchScope walked;
  walked.AddFolder(engine_, TopOfTreeIn(archive.path), {.allowance = allowance_},
                   settings_.is_recursive);
  if (HasMetAChange(walked.failures)) return SourceChanged();
  archive.has_news = std::ranges::any_of(
      walked.failures, [](const auto& failure) { return !IsPermanent(failure.cause); });
  const bool has_changed =
      std::exchange(walk.stamp, StampOf(archive.stat)) != StampOf(archive.stat);
  if (has_changed) std::ranges::move(walked.failures, std::back_inserter(result_.failures));
  uint64_t others = 0;
  for (const LeftOutFile& other : walked.others)
    others = StableHash(others, other.path.substr(archive.path.size())).Bits64();
  if (std::exchange(walk.hash_of_left_out, others) != others)
    std::ranges::move(walked.others, std::back_inserter(scope_.others));
  std::vector<SearchScope::File> found = MembersOf(engine_, std::move(walked));
  std::vector<FollowedFile*> members = files_.NoteMembers(archive, ++walk.number, found);
  for (size_t i = 0; i < members.size(); ++i) {
    RETURN_IF_ERROR(allowance_.CheckWanted());
    FollowedFile& member = *members[i];
    member.has_news |= has_changed;
    if (!member.has_news) continue;
    Succeeds(member, [&]() -> Status {
      ASSIGN_OR_RETURN(const bool is_due, HasSomethingToSearch(member));
      if (!is_due) return OkStatus();
      in_scope_.push_back(&member);
      scope_.files.push_back(std::move(found[i]));
      return OkStatus();
    });
    member.held = nullptr;
  }
  archives_.emplace_back(&archive, std::move(members));
  return OkStatus();
}

StatusOr<bool> FollowPass::IsArchiveToEnter(const FollowedFile& file) {
  // An archive that is named may have other bytes before it.
  const bool is_named = settings_.named_files.contains(file.path);
  if (file.log.has_records || (!is_named && !settings_.is_recursive)) return false;
  OpenContainer container(engine_, file.held->version, {.allowance = allowance_});
  const StatusOr<InnerFormats> inner = container.FindInnerFormats();
  // The search meets any lasting failure by itself.
  if (!IsPermanent(inner.status())) RETURN_IF_ERROR(inner.status());
  if (inner.ok() && inner->archive != nullptr) return true;
  return is_named && FindArchive(container).value_or(FoundArchive()).format != nullptr;
}

Status FollowPass::PlanFile(FollowedFile& file) {
  if (file.is_new) RETURN_IF_ERROR(files_.Open(file, allowance_));
  ASSIGN_OR_RETURN(const bool is_archive, IsArchiveToEnter(file));
  if (is_archive) return PlanArchive(file);
  ASSIGN_OR_RETURN(const bool is_due, HasSomethingToSearch(file));
  if (!is_due) return OkStatus();
  const uint64_t cost = CostOfSearch(file);
  file.needs_slow_pass = cost > allowance_.bytes() - planned_bytes_;
  if (file.needs_slow_pass) return OkStatus();
  planned_bytes_ += cost;
  in_scope_.push_back(&file);
  if (planned_count_ < kMostKeptOpen) {
    scope_.files.push_back({.path = file.path,
                            .stat = file.held->version->stat(),
                            .held = file.held,
                            .was_given = true});
  } else {
    scope_.files.push_back({.path = file.path, .stat = file.stat, .is_opened_by_content = true});
  }
  return OkStatus();
}

bool FollowPass::IsLate(Clock::duration spent) const {
  return !allowance_.is_unlimited() && spent > timing::kMostForOtherFiles;
}

bool FollowPass::Plan(std::span<FollowedFile* const> news) {
  std::vector<FollowedFile*> to_plan;
  const Clock::time_point start_of_opening = Clock::now();
  for (FollowedFile* const file : news) {
    if (!file->stat.is_file()) {
      scope_.others.push_back({file->path, KindOfIrregularFile(file->stat)});
      file->has_news = false;
      file->is_no_log = true;
      continue;
    }
    // A file that has only been touched looks like one in the middle of an append, which is waited
    // for.
    if (!file->is_new && file->stat.size == file->opened_size &&
        IsLate(Clock::now() - start_of_opening))
      file->needs_slow_pass = true;
    if (!file->needs_slow_pass &&
        (file->is_new || Succeeds(*file, [&] { return files_.Open(*file, allowance_); })))
      to_plan.push_back(file);
  }
  bool has_planned_all = true;
  Clock::duration spent_on_new_files{};
  for (FollowedFile* const file : to_plan) {
    const bool is_new = file->is_new;
    if ((is_new && IsLate(spent_on_new_files)) || !allowance_.CheckWanted().ok()) {
      has_planned_all = false;
      continue;
    }
    const Clock::time_point start = Clock::now();
    Succeeds(*file, [&] { return PlanFile(*file); });
    if (is_new) spent_on_new_files += Clock::now() - start;
    if (++planned_count_ > kMostKeptOpen && file->is_listed) file->held = nullptr;
  }
  return has_planned_all;
}

void FollowPass::TakeOutcome(FollowedFile& file, FileOutcome outcome) {
  constexpr uint64_t kEnoughToTell = kMiB;
  // A file that ends too early is looked at until it is whole, or has been left so. While an hplog
  // is being compressed, the part that decodes so far may look damaged instead.
  const bool may_be_half_compressed = file.held != nullptr &&
                                      file.held->version->holder() != nullptr &&
                                      !outcome.failure.ok() && outcome.match_count == 0;
  const bool is_in_mid_write =
      (outcome.statistics.is_unfinished || may_be_half_compressed) && IsBeingWritten(file.stat);
  if (!is_in_mid_write || !IsPermanent(outcome.failure)) ReportIfNew(file, outcome.failure);
  const bool has_ended = outcome.failure.ok() || IsPermanent(outcome.failure);
  file.has_news = is_in_mid_write || !has_ended;
  // A member that its archive has cut short has its full size already.
  if (!file.is_member() ? has_ended : outcome.failure.ok())
    file.log.searched_size = file.opened_size;
  file.log.has_records = outcome.kind == FileKind::kRecords && file.log.bookmark.position > 0;
  if (IsLeftOut(outcome.kind) && file.stat.size >= kEnoughToTell) {
    file.is_no_log = true;
    file.held = nullptr;
  }
  // The next search will come to the same lines, or the writer may yet finish a first one.
  if (!has_ended || (outcome.kind == FileKind::kText && !file.log.marks.has_line())) return;
  LineStatistics& lines = outcome.statistics;
  lines.is_unfinished = false;
  if (outcome.ends_in_unreadable_line && lines.unreadable_count > 0) --lines.unreadable_count;
  if (std::exchange(file.log.has_had_remarks, true))
    outcome = {.statistics = {.unreadable_count = lines.unreadable_count}};
  result_.remarks.AddFile(file.path, outcome, settings_.request.query);
}

Status FollowPass::Search(std::optional<int64_t>& day) {
  scope_.Sort(engine_);
  if (!scope_.order.empty()) {
    SearchProgress progress{day};
    for (const FollowedFile* const file : in_scope_)
      progress.bookmarks.push_back(file->log.bookmark);
    SearchRequest request = settings_.request;
    request.allowance = allowance_;
    request.expects_more_files = !settings_.folders.empty();
    request.shows_matches_at_once = is_first_step_;
    const auto take = [&](size_t file, ByteSpan line) {
      return settings_.sinks.take(scope_.files[file].path, line);
    };
    ASSIGN_OR_RETURN(const PassResult pass,
                     SearchOn(engine_, scope_, request, {take, settings_.sinks.flush}, progress));
    day = progress.day;
    for (const size_t index : scope_.order) {
      in_scope_[index]->log.bookmark = progress.bookmarks[index];
      TakeOutcome(*in_scope_[index], pass.files[index]);
    }
  }
  for (const auto& [archive, members] : archives_)
    archive->has_news |= std::ranges::any_of(members, &FollowedFile::has_news);
  for (const auto& [path, kind] : scope_.others)
    result_.remarks.AddFile(path, {kind}, settings_.request.query);
  settings_.sinks.tell(result_);
  return OkStatus();
}

}  // namespace framefs
