#include "fs/follow/followed_files.h"

#include "absl/strings/match.h"

namespace framefs {
namespace {

using Likeness = LogMarks::Likeness;

// rsync writes the new version of NAME to .NAME.XXXXXX, and gzip writes NAME.gz beside NAME.
bool IsNamedAsTwin(const FollowedFile& file, const FollowedFile& original) {
  if (FolderOf(file.path) != FolderOf(original.path)) return false;
  const absl::string_view name = NameOf(file.path);
  if (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), NameOf(original.path)))
    return true;
  return ViewPathOf(file.path) == original.path || ViewPathOf(original.path) == file.path;
}

Change ChangeSinceOpened(const FollowedFile& file) {
  const SourceSnapshot* const bytes =
      file.held == nullptr ? nullptr : file.held->version->snapshot();
  if (bytes == nullptr) return Change::kNone;
  return bytes->ObserveChange().value_or(SourceSnapshot::ObservedChange{Change::kRewritten}).change;
}

}  // namespace

void FollowedFiles::BeginListing() {
  ++listing_count_;
  for (auto& [id, file] : files_) file.is_listed = false;
}

bool FollowedFiles::IsListed(const std::string& path, const FileStat& stat) const {
  const auto found = files_.find(IdOfFile(engine_, path, stat));
  return found != files_.end() && found->second.is_listed;
}

FollowedFile& FollowedFiles::Note(const std::string& path, const FileStat& stat) {
  const auto [entry, is_new] = files_.try_emplace(IdOfFile(engine_, path, stat));
  FollowedFile& file = entry->second;
  if (!is_new && file.is_listed) return file;  // It has several names.
  if (stat.size < file.stat.size) file.is_no_log = false;
  if (stat.size != file.stat.size || stat.modified != file.stat.modified)
    file.has_news = !file.is_no_log;
  if (is_new) {
    file.first_name = std::string(NameOf(path));
    const std::string view = ViewPathOf(file.first_name);
    const std::string& name = ExtendsName(file.first_name, view) ? view : file.first_name;
    file.stem = name.substr(0, name.rfind('.'));
  }
  file.path = path;
  file.stat = stat;
  file.is_listed = true;
  return file;
}

std::vector<FollowedFile*> FollowedFiles::EndListing() {
  const Clock::time_point now = Clock::now();
  for (auto& [id, file] : files_) {
    // A writer may go on with a file that has been moved away or deleted.
    const bool has_grown = !file.is_listed && ChangeSinceOpened(file) == Change::kGrew;
    if (file.is_listed || has_grown) file.last_sign_of_life = now;
    if (file.last_sign_of_life + timing::kGoneLogKept < now) file.held = nullptr;
    if (has_grown) file.has_news = true;
  }
  ForgetOldest();
  by_first_line_.clear();
  std::vector<FollowedFile*> news;
  for (auto& [id, file] : files_) {
    if (file.has_news && (file.is_listed || file.held != nullptr)) news.push_back(&file);
  }
  // A copy has a longer name than its original.
  std::ranges::sort(news, {}, [now](const FollowedFile* file) {
    return std::tuple(now < file->may_be_copy_until, file->is_listed, NameOf(file->path).size(),
                      absl::string_view(file->path));
  });
  return news;
}

// A file that has gone may come back, or a copy of it may turn up. A whole folder may be away for a
// time, so as many files are remembered as were ever there at once.
void FollowedFiles::ForgetOldest() {
  constexpr size_t kLeastRemembered = 256;
  std::vector<std::pair<Clock::time_point, uint64_t>> gone;
  for (const auto& [id, file] : files_) {
    if (!file.is_listed) gone.emplace_back(file.last_sign_of_life, id);
  }
  most_listed_ = std::max(most_listed_, files_.size() - gone.size());
  const size_t most = kLeastRemembered + most_listed_;
  while (emptied_.size() > most) emptied_.pop_front();
  if (gone.size() <= most) return;
  std::ranges::sort(gone, std::greater());
  for (const auto& [time, id] : std::span(gone).subspan(most)) files_.erase(id);
}

StatusOr<IndexedVersionPtr> FollowedFiles::PresentVersionOf(const FollowedFile& file) const {
  const IndexedVersionPtr held = file.held == nullptr ? nullptr : file.held->version;
  if (held != nullptr && held->snapshot() != nullptr) {
    if (!file.is_listed) return engine_.versions.GrownVersionOf(held);
    // A new open would hash all that has been read of the file again. But a file that was very
    // short may have been too short to show its format.
    if (held->stat().size >= Format::kProbeSize &&
        EffectOf(held->snapshot()->ChangeAt(file.stat), FileHolder::kPath) != ChangeEffect::kSwitch)
      return engine_.versions.GrownVersionOf(held);
  }
  if (!file.is_listed) return SourceChanged();
  return OpenForSearch(engine_,
                       {.path = file.path, .stat = file.stat, .is_opened_by_content = true});
}

Status FollowedFiles::Open(FollowedFile& file) {
  const StatusOr<IndexedVersionPtr> version = PresentVersionOf(file);
  if (!file.is_listed && absl::IsAborted(version.status())) file.held = nullptr;
  RETURN_IF_ERROR(version.status());
  file.held = Hold(*version);
  if (file.marks.end() > 0) {
    OpenContainer container(engine_, *version);
    ASSIGN_OR_RETURN(MarkedBytes bytes, MarkedBytes::Of(container));
    ASSIGN_OR_RETURN(const Likeness likeness, file.marks.Compare(bytes));
    // The marks of a view do not reach its end.
    const bool has_shrunk = container.has_view() && (*version)->stat().size < file.opened_size;
    if (likeness <= Likeness::kShorter || has_shrunk) {
      FollowedFile& emptied = emptied_.emplace_back(file);
      emptied.held = nullptr;
      emptied.is_listed = false;
      file.marks = {};
      file.bookmark = {};
      file.has_had_remarks = false;
      // Where inode numbers say nothing, a rotation looks like a rewrite of each of its files.
      file.may_be_copy_until = Clock::time_point::max();
    }
  }
  file.opened_size = (*version)->stat().size;
  return OkStatus();
}

// Two logs may well have the same lines, so the names must fit too.
bool FollowedFiles::IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const {
  const absl::string_view name = NameOf(file.path);
  // An editor or rsync replaces a file at one stroke. A log that starts anew is seen empty first.
  if (name == NameOf(original.path)) return !original.is_listed && file.is_new;
  if (name == original.first_name) return false;
  // Such as app.log.1, app.log-2026-01.gz, old/app-1.log or .app.log.Xy12ab for app.log.
  if (ExtendsName(name, original.stem) ||
      (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), original.stem))) {
    // Of the files that are there at the start, a query would leave out only these.
    return listing_count_ > 1 || file.stat.changed.IsWithin(timing::kTimeGranule) ||
           IsNamedAsTwin(file, original);
  }
  if (original.is_listed) return false;
  // Such as app.2.log.gz for app.1.log.
  const LogName log = LogName::Of(name);
  return log.is_rotation() && log.log == LogName::Of(NameOf(original.path)).log;
}

// Of several, it gives the one that has been searched furthest.
StatusOr<FollowedFiles::Original> FollowedFiles::FindOriginal(const FollowedFile& file,
                                                              MarkedBytes& bytes, bool only_head) {
  if (by_first_line_.empty()) {
    for (const auto& [id, any] : files_)
      by_first_line_[any.marks.hash_of_first_line()].push_back(&any);
    for (const FollowedFile& any : emptied_)
      by_first_line_[any.marks.hash_of_first_line()].push_back(&any);
  }
  Original best;
  for (const FollowedFile* const other : by_first_line_[bytes.HashOfFirstLine()]) {
    if (other == &file || other->marks.end() == 0 || !IsNamedAsCopyOf(file, *other)) continue;
    ASSIGN_OR_RETURN(const Likeness likeness, other->marks.Compare(bytes, only_head));
    // A program that starts its log anew may well begin with the same line.
    if (likeness == Likeness::kOther ||
        (likeness == Likeness::kShorter && other->path == file.path))
      continue;
    // A copy is no longer than a log that is still as it was.
    if (likeness == Likeness::kLonger && other->is_listed && !IsNamedAsTwin(file, *other) &&
        ChangeSinceOpened(*other) == Change::kNone)
      continue;
    best.is_any_busy = best.is_any_busy ||
                       (other->has_news && (other->is_listed || other->held != nullptr)) ||
                       ChangeSinceOpened(*other) == Change::kGrew;
    const auto rank = [](const FollowedFile& original) {
      return std::pair(original.bookmark.position, original.bookmark.sent_count);
    };
    if (best.file == nullptr || rank(*other) > rank(*best.file))
      best = {other, likeness, best.is_any_busy};
  }
  return best;
}

StatusOr<FollowedFiles::Need> FollowedFiles::TakeBookmarkOfOriginal(FollowedFile& file,
                                                                    MarkedBytes& bytes) {
  constexpr uint64_t kLongToDecode = 16 * kMiB;
  ASSIGN_OR_RETURN(Original original, FindOriginal(file, bytes, /*only_head=*/true));
  if (original.file != nullptr && original.file->is_listed && IsBeingWritten(file.stat) &&
      ViewPathOf(file.path) == original.file->path)
    return Need::kWait;  // It is being compressed.
  // logrotate and gzip keep the mtime, which tells that a large copy has nothing more.
  const bool is_same =
      original.file != nullptr && original.file->bookmark.position >= kLongToDecode &&
      original.file->stat.modified == file.stat.modified && !original.file->has_news;
  if (!is_same) {
    ASSIGN_OR_RETURN(original, FindOriginal(file, bytes, /*only_head=*/false));
  }
  if (original.file == nullptr) {
    // What it had in common with some other file was no copy after all.
    if (file.may_be_copy_until != Clock::time_point::max()) file.bookmark = {};
    if (bytes.has_line()) file.may_be_copy_until = {};
    return Need::kSearch;
  }
  const FollowedFile& other = *original.file;
  const IndexedVersion& version = *file.held->version;
  bool has_more = !is_same;
  if (has_more && !version.format().stores_records() &&
      other.bookmark.position != FollowedFile::kPastAll) {
    ASSIGN_OR_RETURN(has_more, bytes.GoesPast(other.bookmark.position));
  }
  if (has_more && original.is_any_busy) return Need::kWait;
  if (other.bookmark.position >= file.bookmark.position) file.bookmark = other.bookmark;
  file.has_had_remarks = other.has_had_remarks;
  file.may_be_copy_until = has_more && original.likeness == Likeness::kLonger
                               ? Clock::time_point()
                               : Clock::now() + timing::kGoneLogKept;
  return has_more ? Need::kSearch : Need::kNothing;
}

StatusOr<FollowedFiles::Need> FollowedFiles::Mark(FollowedFile& file) {
  OpenContainer container(engine_, file.held->version);
  ASSIGN_OR_RETURN(MarkedBytes bytes, MarkedBytes::Of(container));
  const bool may_be_copy = Clock::now() < file.may_be_copy_until;
  ASSIGN_OR_RETURN(const Need need,
                   may_be_copy ? TakeBookmarkOfOriginal(file, bytes) : Need::kSearch);
  if (need == Need::kWait) return need;
  ASSIGN_OR_RETURN(file.marks, LogMarks::Of(bytes));
  file.is_new = false;
  if (!by_first_line_.empty()) by_first_line_[file.marks.hash_of_first_line()].push_back(&file);
  return need;
}

void FollowedFiles::CloseOldest() {
  std::vector<FollowedFile*> open;
  for (auto& [id, file] : files_) {
    if (file.held != nullptr) open.push_back(&file);
  }
  if (open.size() <= kMostKeptOpen) return;
  std::ranges::sort(open, std::greater(),
                    [](const FollowedFile* file) { return file->stat.modified; });
  for (FollowedFile* const file : std::span(open).subspan(kMostKeptOpen)) file->held = nullptr;
}

}  // namespace framefs
