// How FollowedFiles knows that one file is a copy of another.
#include "absl/strings/match.h"
#include "fs/follow/followed_files.h"

namespace framefs {
namespace {

using Comparison = LogMarks::Comparison;
using Origin = FollowedFile::Origin;

// rsync writes the new version of NAME to .NAME.XXXXXX, and gzip writes NAME.gz beside NAME.
bool IsNamedAsTwin(const FollowedFile& file, const FollowedFile& original) {
  if (FolderOf(file.path) != FolderOf(original.path)) return false;
  const absl::string_view name = NameOf(file.path);
  if (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), NameOf(original.path)))
    return true;
  return ViewPathOf(file.path) == original.path || ViewPathOf(original.path) == file.path;
}

std::pair<uint64_t, uint64_t> ProgressOf(const FollowedFile& file) {
  return {file.bookmark.position, file.bookmark.sent_count};
}

}  // namespace

std::vector<std::string> FollowedFiles::TakeLogsEmptiedWithoutCopy() {
  std::vector<std::string> paths;
  if (std::ranges::all_of(emptied_, &EmptiedFile::is_accounted_for)) return paths;
  absl::flat_hash_set<uint64_t> lineages;
  bool may_find_copies = false;
  for (const auto& [id, file] : files_) {
    lineages.insert(file.lineage);
    may_find_copies |= file.has_news && file.is_listed && file.reported_failure.ok() &&
                       file.origin == Origin::kUnknown;
  }
  for (EmptiedFile& emptied : emptied_) {
    emptied.is_accounted_for |= lineages.contains(emptied.file.lineage);
    // The listing in which it was found emptied may be older than the copy, and the next may miss
    // a copy that is being renamed.
    if (may_find_copies || listing_count_ < emptied.listing_number + 2 ||
        std::exchange(emptied.is_accounted_for, true))
      continue;
    const auto log = files_.find(emptied.file.id);
    if (log == files_.end() || Clock::now() < log->second.next_remark_at) continue;
    log->second.next_remark_at = Clock::now() + timing::kLogQuiet;
    paths.push_back(emptied.file.path);
  }
  return paths;
}

// Two logs may well have the same lines, so the names must fit too.
bool FollowedFiles::IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const {
  const absl::string_view name = NameOf(file.path);
  if (name == NameOf(original.path)) {
    // A backup has a log's bytes under its name, and so does the next backup.
    if (file.archive_id != original.archive_id && file.archive_id != 0 && listing_count_ > 1)
      return true;
    // A log that starts anew is seen empty under its name first. An editor or rsync writes the file
    // under another name, or so fast that it is whole when it is first seen.
    const bool was_put_in_place =
        file.is_new || file.first_name != name || file.origin == Origin::kCopy;
    return !IsListed(original) && was_put_in_place;
  }
  if (name == original.first_name) return false;
  // Such as app.log.1, app.log-2026-01.gz, old/app-1.log or .app.log.Xy12ab for app.log.
  if (ExtendsName(name, original.stem) ||
      (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), original.stem))) {
    // At the start, a follower prints what a query does, and that leaves out only the copies that
    // are being made or are compressed twins.
    return listing_count_ > 1 || file.stat.changed.IsWithin(timing::kTimeGranule) ||
           IsNamedAsTwin(file, original);
  }
  if (IsListed(original)) return false;
  // Such as app.2.log.gz for app.1.log.
  const LogName log = LogName::Of(name);
  return log.is_rotation() && log.log == LogName::Of(NameOf(original.path)).log;
}

// Of several, it gives the one that has been searched furthest.
StatusOr<FollowedFiles::FoundOriginal> FollowedFiles::FindOriginal(const FollowedFile& file,
                                                                   LogBytes& bytes,
                                                                   bool only_head) {
  if (by_first_line_.empty()) {
    for (const auto& [id, any] : files_)
      by_first_line_[any.marks.hash_of_first_line()].push_back(&any);
    for (const EmptiedFile& any : emptied_)
      by_first_line_[any.file.marks.hash_of_first_line()].push_back(&any.file);
  }
  FoundOriginal best;
  for (const FollowedFile* const other : by_first_line_[bytes.HashOfFirstLine()]) {
    if (other == &file || other->marks.end() == 0 || !IsNamedAsCopyOf(file, *other)) continue;
    ASSIGN_OR_RETURN(const Comparison comparison, other->marks.Compare(bytes, only_head));
    // A program that starts its log anew may well begin with the same line.
    if (comparison == Comparison::kOther ||
        (comparison == Comparison::kShorter && other->path == file.path))
      continue;
    // A copy is no longer than a log that is still as it was, unless that is an older backup.
    if (comparison == Comparison::kLonger && other->archive_id == 0 && IsListed(*other) &&
        !IsNamedAsTwin(file, *other) && other->ChangeSinceOpened() == Change::kNone)
      continue;

    best.is_any_busy = best.is_any_busy || other->is_lent ||
                       (other->has_news && (IsListed(*other) || other->held != nullptr)) ||
                       other->ChangeSinceOpened() == Change::kGrew;
    if (best.file == nullptr || ProgressOf(*other) > ProgressOf(*best.file))
      best = {other, comparison, best.is_any_busy};
  }
  return best;
}

StatusOr<FollowedFiles::NextAction> FollowedFiles::TakeBookmarkOfOriginal(FollowedFile& file,
                                                                          LogBytes& bytes) {
  constexpr uint64_t kLongToDecode = 16 * kMiB;
  ASSIGN_OR_RETURN(FoundOriginal original, FindOriginal(file, bytes, /*only_head=*/true));
  if (original.file != nullptr && file.archive_id == 0 && IsListed(*original.file) &&
      IsBeingWritten(file.stat) && ViewPathOf(file.path) == original.file->path)
    return NextAction::kWait;  // It is being compressed.
  // logrotate and gzip keep the mtime, which tells that a large copy has nothing more.
  const bool is_same =
      original.file != nullptr && original.file->bookmark.position >= kLongToDecode &&
      original.file->stat.modified == file.stat.modified && !original.file->has_news;
  if (!is_same) {
    ASSIGN_OR_RETURN(original, FindOriginal(file, bytes, /*only_head=*/false));
  }
  if (original.file == nullptr) {
    // What it had in common with some other file was no copy after all.
    if (file.origin == Origin::kCopy) file.bookmark = {};
    file.origin = bytes.has_line() ? Origin::kOwn : Origin::kUnknown;
    return NextAction::kSearch;
  }
  const FollowedFile& other = *original.file;
  const IndexedVersion& version = *file.held->version;
  bool has_more = !is_same;
  if (has_more && !version.format().stores_records() &&
      other.bookmark.position != FollowedFile::kPastAll) {
    ASSIGN_OR_RETURN(has_more, bytes.GoesPast(other.bookmark.position));
  }
  if (has_more && original.is_any_busy) return NextAction::kWait;
  if (ProgressOf(other) >= ProgressOf(file)) file.bookmark = other.bookmark;
  file.lineage = other.lineage;
  file.has_had_remarks = other.has_had_remarks;
  // Once it has gone past its original, all its further lines are its own.
  file.origin =
      has_more && original.comparison == Comparison::kLonger ? Origin::kOwn : Origin::kCopy;
  file.copied_at = Clock::now();
  return has_more ? NextAction::kSearch : NextAction::kNothing;
}

StatusOr<FollowedFiles::NextAction> FollowedFiles::Mark(FollowedFile& file,
                                                        WorkAllowance allowance) {
  const bool is_member = file.archive_id != 0;
  ASSIGN_OR_RETURN(const IndexedVersionPtr version,
                   is_member ? PresentVersionOf(file, allowance) : file.held->version);
  OpenContainer container(engine_, version, {.allowance = allowance});
  ASSIGN_OR_RETURN(LogBytes bytes, LogBytes::Of(container));
  // This is done here, and not by Open, since a step back may take a pass over the archive.
  if (is_member) {
    RETURN_IF_ERROR(StartAnewIfRewritten(file, bytes, version->stat().size));
    file.held = Hold(version);
    file.opened_size = version->stat().size;
  }

  ASSIGN_OR_RETURN(const NextAction next, file.MayBeCopy(Clock::now())
                                              ? TakeBookmarkOfOriginal(file, bytes)
                                              : NextAction::kSearch);
  if (next == NextAction::kWait) return next;
  ASSIGN_OR_RETURN(file.marks, LogMarks::Of(bytes));
  file.is_new = false;
  if (!by_first_line_.empty()) by_first_line_[file.marks.hash_of_first_line()].push_back(&file);
  return next;
}

}  // namespace framefs
