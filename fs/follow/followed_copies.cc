// How FollowedFiles knows that one file is a copy of another.
#include "absl/strings/match.h"
#include "fs/follow/followed_files.h"

namespace framefs {
namespace {

using Agreement = LogMarks::Agreement;
using CopyState = FollowedLog::CopyState;

// rsync writes the new version of NAME to .NAME.XXXXXX, and gzip writes NAME.gz beside NAME.
bool IsNamedAsTwin(const FollowedFile& file, const FollowedFile& original) {
  if (FolderOf(file.path) != FolderOf(original.path)) return false;
  const absl::string_view name = NameOf(file.path);
  if (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), NameOf(original.path)))
    return true;
  return ViewPathOf(file.path) == original.path || ViewPathOf(original.path) == file.path;
}

// The path within its archive, or else the whole path. Either starts with a slash.
std::string OwnPathOf(absl::string_view path) {
  return HasHolder(path) ? std::string(path.substr(TopOfTreeIn(HolderOf(path)).size()))
                         : absl::StrCat("/", path);
}

// An archive has a log under the end of its path, or under that path within some folder. The log
// may have been rotated since.
bool IsNamedAsBackup(const FollowedFile& member, const FollowedFile& log) {
  const std::string inside = OwnPathOf(member.path);
  return std::ranges::any_of(
      std::array{OwnPathOf(log.path), OwnPathOf(JoinPath(FolderOf(log.path), log.first_name))},
      [&](const std::string& path) {
        return absl::EndsWith(path, inside) || absl::EndsWith(inside, path);
      });
}

std::pair<uint64_t, uint64_t> ProgressOf(const FollowedFile& file) {
  return {file.log.bookmark.position, file.log.bookmark.sent_count};
}

}  // namespace

std::vector<std::string> FollowedFiles::TakeLogsEmptiedWithoutCopy() {
  std::vector<std::string> paths;
  if (std::ranges::all_of(emptied_, &EmptiedFile::is_accounted_for)) return paths;
  absl::flat_hash_set<uint64_t> lineages;
  bool may_find_copies = false;
  for (const auto& [id, file] : files_) {
    lineages.insert(file.log.lineage);
    may_find_copies |= file.has_news && file.is_listed && file.reported_failure.ok() &&
                       file.log.copy_state == CopyState::kUnknown;
  }
  for (EmptiedFile& emptied : emptied_) {
    emptied.is_accounted_for |= lineages.contains(emptied.file.log.lineage);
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

// Two hosts' archives may well have a member with the same name and the same lines.
bool FollowedFiles::HasArchiveOfOneSeries(const FollowedFile& member,
                                          const FollowedFile& original) const {
  const auto earlier = files_.find(original.archive_id);
  if (earlier == files_.end()) return false;
  const FollowedFile& archive = files_.at(member.archive_id);
  return archive.path == JoinPath(FolderOf(earlier->second.path), earlier->second.first_name) ||
         IsNamedAsCopyOf(archive, earlier->second);
}

// Two logs may well have the same lines, so the names must fit too.
bool FollowedFiles::IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const {
  if (file.is_member() && file.archive_id != original.archive_id) {
    if (original.is_member() && !HasArchiveOfOneSeries(file, original)) return false;
    if (listing_count_ > 1 && IsNamedAsBackup(file, original)) return true;
  }
  const absl::string_view name = NameOf(file.path);
  if (name == NameOf(original.path)) {
    // A log that starts anew is seen empty under its name first. An editor or rsync writes the file
    // under another name, or so fast that it is whole when it is first seen.
    const bool was_put_in_place =
        file.is_new || file.first_name != name || file.log.copy_state == CopyState::kCopy;
    return !IsListed(original) && was_put_in_place;
  }
  if (name == original.first_name) return false;
  if (IsNamedAsTwin(file, original)) return true;
  // Such as app.log.1, app.log-2026-01.gz, old/app-1.log or .app.log.Xy12ab for app.log.
  if (ExtendsName(name, original.stem) ||
      (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), original.stem))) {
    // At the start, a follower prints what a query does, and that leaves out only the copies that
    // are being made or are compressed twins.
    return listing_count_ > 1 || file.stat.changed.IsWithin(timing::kTimeGranule);
  }
  if (IsListed(original)) return false;
  // Such as app.2.log.gz for app.1.log.
  const LogName log = LogName::Of(name);
  return log.is_rotation() && log.log == LogName::Of(NameOf(original.path)).log;
}

// Of several, it gives the one that has been searched furthest.
StatusOr<FollowedFiles::FoundOriginal> FollowedFiles::FindOriginal(const FollowedFile& file,
                                                                   BytesToMark& bytes,
                                                                   bool only_head) {
  if (by_first_line_.empty()) {
    for (const auto& [id, any] : files_)
      by_first_line_[any.log.marks.hash_of_first_line()].push_back(&any);
    for (const EmptiedFile& any : emptied_)
      by_first_line_[any.file.log.marks.hash_of_first_line()].push_back(&any.file);
  }
  FoundOriginal best;
  for (const FollowedFile* const other : by_first_line_[bytes.HashOfFirstLine()]) {
    if (other == &file || other->log.marks.end() == 0 || !IsNamedAsCopyOf(file, *other)) continue;
    ASSIGN_OR_RETURN(const Agreement agreement, other->log.marks.Compare(bytes, only_head));
    // A program that starts its log anew may well begin with the same line.
    if (agreement == Agreement::kNone ||
        (agreement == Agreement::kShorter && other->path == file.path))
      continue;
    // A copy is no longer than a log that is still as it was, unless that is an older backup.
    if (agreement == Agreement::kLonger && !other->is_member() && IsListed(*other) &&
        !IsNamedAsTwin(file, *other) && other->ChangeSinceOpened() == Change::kNone)
      continue;

    best.is_any_busy = best.is_any_busy || other->is_lent ||
                       (other->has_news && (IsListed(*other) || other->held != nullptr)) ||
                       other->ChangeSinceOpened() == Change::kGrew;
    if (best.file == nullptr || ProgressOf(*other) > ProgressOf(*best.file))
      best = {other, agreement, best.is_any_busy};
  }
  return best;
}

StatusOr<FollowedFiles::SearchNeed> FollowedFiles::TakeBookmarkOfOriginal(FollowedFile& file,
                                                                          BytesToMark& bytes) {
  constexpr uint64_t kLongToDecode = 16 * kMiB;
  ASSIGN_OR_RETURN(FoundOriginal original, FindOriginal(file, bytes, /*only_head=*/true));
  if (original.file != nullptr && !file.is_member() && IsListed(*original.file) &&
      IsBeingWritten(file.stat) && ViewPathOf(file.path) == original.file->path)
    return SearchNeed::kNotYetKnown;  // It is being compressed.
  // logrotate and gzip keep the mtime, which tells that a large copy has nothing more.
  const bool is_same =
      original.file != nullptr && original.file->log.bookmark.position >= kLongToDecode &&
      original.file->stat.modified == file.stat.modified && !original.file->has_news;
  if (!is_same) {
    ASSIGN_OR_RETURN(original, FindOriginal(file, bytes, /*only_head=*/false));
  }
  if (original.file == nullptr) {
    // What it had in common with some other file was no copy after all.
    if (file.log.copy_state == CopyState::kCopy) file.log.bookmark = {};
    file.log.copy_state = bytes.has_line() ? CopyState::kOriginal : CopyState::kUnknown;
    return SearchNeed::kNow;
  }
  const FollowedFile& other = *original.file;
  const IndexedVersion& version = *file.held->version;
  bool has_more = !is_same;
  if (has_more && !version.format().stores_records() &&
      other.log.bookmark.position != FollowedLog::kPastAll) {
    ASSIGN_OR_RETURN(has_more, bytes.GoesPast(other.log.bookmark.position));
  }
  if (has_more && original.is_any_busy) return SearchNeed::kNotYetKnown;
  if (ProgressOf(other) >= ProgressOf(file)) file.log.bookmark = other.log.bookmark;
  file.log.lineage = other.log.lineage;
  file.log.has_had_remarks = other.log.has_had_remarks;
  // Once it has gone past its original, all its further lines are its own.
  file.log.copy_state = has_more && original.agreement == Agreement::kLonger ? CopyState::kOriginal
                                                                             : CopyState::kCopy;
  file.log.copied_at = Clock::now();
  return has_more ? SearchNeed::kNow : SearchNeed::kNone;
}

StatusOr<FollowedFiles::SearchNeed> FollowedFiles::Mark(FollowedFile& file,
                                                        WorkAllowance allowance) {
  ASSIGN_OR_RETURN(const IndexedVersionPtr version,
                   file.is_member() ? PresentVersionOf(file, allowance) : file.held->version);
  OpenContainer container(engine_, version, {.allowance = allowance});
  // The marks of a view are all in its first frames, so they are final once those are left out.
  // A format that stores records is marked by its stored bytes, and leaves out no size.
  const LayoutPtr earlier = version->index_before_growth().layout;
  if (earlier != nullptr && earlier->left_out.size > 0) return SearchNeed::kNow;
  ASSIGN_OR_RETURN(BytesToMark bytes, BytesToMark::Of(container));
  // This is done here, and not by Open, since a step back may take a pass over the archive.
  if (file.is_member()) {
    RETURN_IF_ERROR(StartAnewIfRewritten(file, bytes, version->stat().size));
    file.held = Hold(version);
    file.opened_size = version->stat().size;
  }

  ASSIGN_OR_RETURN(const SearchNeed need, file.log.MayBeCopy(Clock::now())
                                              ? TakeBookmarkOfOriginal(file, bytes)
                                              : SearchNeed::kNow);
  if (need == SearchNeed::kNotYetKnown) return need;
  ASSIGN_OR_RETURN(file.log.marks, LogMarks::Of(bytes));
  file.is_new = false;
  if (!by_first_line_.empty()) by_first_line_[file.log.marks.hash_of_first_line()].push_back(&file);
  return need;
}

}  // namespace framefs
