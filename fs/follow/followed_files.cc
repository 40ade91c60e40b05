#include "fs/follow/followed_files.h"

#include "absl/strings/match.h"

namespace framefs {
namespace {

using Comparison = LogMarks::Comparison;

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

bool FollowedFiles::Knows(const std::string& path, const FileStat& stat) const {
  return files_.contains(IdOfFile(engine_, path, stat));
}

bool FollowedFiles::IsListed(const FollowedFile& file) const {
  if (file.archive_id == 0) return file.is_listed;
  const auto archive = files_.find(file.archive_id);
  return archive != files_.end() && archive->second.is_listed &&
         archive->second.walk_number == file.walk_number;
}

FollowedFile& FollowedFiles::Note(const std::string& path, const FileStat& stat) {
  const uint64_t id = IdOfFile(engine_, path, stat);
  const auto known = files_.find(id);
  // It may have several names.
  return known != files_.end() && known->second.is_listed ? known->second : NoteAs(id, path, stat);
}

std::vector<FollowedFile*> FollowedFiles::NoteMembers(FollowedFile& archive,
                                                      std::span<const SearchScope::File> members) {
  ++archive.walk_number;
  std::vector<FollowedFile*> noted;
  for (const SearchScope::File& found : members) {
    const uint64_t id = StableHash(archive.id, found.path.substr(archive.path.size())).Bits64();
    FollowedFile& member = *noted.emplace_back(&NoteAs(id, found.path, found.stat));
    member.archive_id = archive.id;
    member.walk_number = archive.walk_number;
    member.is_wanted_whole = archive.is_wanted_whole;
  }
  archive.is_wanted_whole = true;
  return noted;
}

FollowedFile& FollowedFiles::NoteAs(uint64_t id, const std::string& path, const FileStat& stat) {
  const auto [entry, is_new] = files_.try_emplace(id);
  FollowedFile& file = entry->second;
  if (stat.size < file.stat.size) file.is_no_log = false;
  if (stat.size != file.stat.size || stat.modified != file.stat.modified)
    file.has_news = !file.is_no_log;
  if (is_new) {
    file.id = file.lineage = id;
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
    if (IsListed(file) || has_grown) file.last_sign_of_life = now;
    if (file.last_sign_of_life + timing::kGoneLogKept < now) file.held = nullptr;
    if (has_grown) file.has_news = true;
  }
  ForgetOldest();
  by_first_line_.clear();
  std::vector<FollowedFile*> news;
  for (auto& [id, file] : files_) {
    if (file.has_news && !file.is_lent && file.archive_id == 0 &&
        (file.is_listed || file.held != nullptr))
      news.push_back(&file);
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
    if (!IsListed(file) && !file.is_lent) gone.emplace_back(file.last_sign_of_life, id);
  }
  most_listed_ = std::max(most_listed_, files_.size() - gone.size());
  const size_t most = kLeastRemembered + most_listed_;
  while (emptied_.size() > most) emptied_.pop_front();
  if (gone.size() <= most) return;
  std::ranges::sort(gone, std::greater());
  for (const auto& [time, id] : std::span(gone).subspan(most)) files_.erase(id);
}

StatusOr<IndexedVersionPtr> FollowedFiles::PresentVersionOf(const FollowedFile& file,
                                                            WorkAllowance allowance) const {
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
  return OpenForSearch(
      engine_, {.path = file.path, .stat = file.stat, .is_opened_by_content = true}, allowance);
}

void FollowedFiles::StartAnew(FollowedFile& file) {
  FollowedFile& emptied = emptied_.emplace_back(EmptiedFile{file, listing_count_}).file;
  emptied.held = nullptr;
  emptied.archive_id = 0;
  emptied.is_listed = false;
  emptied_.back().is_accounted_for =
      !file.has_records || file.archive_id != 0 || LogName::Of(file.path).is_rotation();
  if (!by_first_line_.empty())
    by_first_line_[emptied.marks.hash_of_first_line()].push_back(&emptied);
  file.marks = {};
  file.bookmark = {};
  file.searched_size = 0;
  file.lineage = StableHash(file.lineage).Bits64();
  file.has_records = file.has_had_remarks = false;
  // Where inode numbers say nothing, a rotation looks like a rewrite of each of its files.
  file.may_be_copy_until = FollowedFile::kUntilItIsKnown;
}

Status FollowedFiles::Open(FollowedFile& file, WorkAllowance allowance) {
  const StatusOr<IndexedVersionPtr> version = PresentVersionOf(file, allowance);
  if (!file.is_listed && absl::IsAborted(version.status())) file.held = nullptr;
  RETURN_IF_ERROR(version.status());
  const uint64_t size = (*version)->stat().size;
  const bool has_only_grown =
      file.held != nullptr && &file.held->version->history() == &(*version)->history();
  if (file.marks.end() > 0 && !has_only_grown) {
    OpenContainer container(engine_, *version, {.allowance = allowance});
    ASSIGN_OR_RETURN(LogBytes bytes, LogBytes::Of(container));
    ASSIGN_OR_RETURN(const Comparison comparison, file.marks.Compare(bytes));
    const bool has_shrunk = !file.marks.reach_its_end() && size < file.opened_size;
    if (comparison <= Comparison::kShorter || has_shrunk) StartAnew(file);
  }
  file.held = Hold(*version);
  file.opened_size = size;
  return OkStatus();
}

std::vector<std::string> FollowedFiles::TakeLogsEmptiedWithoutCopy() {
  std::vector<std::string> paths;
  for (EmptiedFile& emptied : emptied_) {
    // The listing in which it was found emptied may be older than the copy.
    if (emptied.is_accounted_for || emptied.listing_number == listing_count_) continue;
    bool has_copy = false;
    bool may_have_copy = false;
    for (const auto& [id, file] : files_) {
      has_copy |= file.lineage == emptied.file.lineage;
      may_have_copy |= file.has_news && file.is_listed && file.reported_failure.ok() &&
                       file.may_be_copy_until == FollowedFile::kUntilItIsKnown;
    }
    emptied.is_accounted_for = has_copy || !may_have_copy;
    const auto log = files_.find(emptied.file.id);
    if (!has_copy && !may_have_copy && log != files_.end() &&
        !std::exchange(log->second.has_lost_lines, true))
      paths.push_back(emptied.file.path);
  }
  return paths;
}

// Two logs may well have the same lines, so the names must fit too.
bool FollowedFiles::IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const {
  const absl::string_view name = NameOf(file.path);
  // An editor or rsync renames a whole file into place. A log that starts anew is seen empty first.
  const bool was_put_in_place = file.is_new || file.first_name != name ||
                                file.may_be_copy_until != FollowedFile::kUntilItIsKnown;
  if (name == NameOf(original.path)) return !IsListed(original) && was_put_in_place;
  if (name == original.first_name) return false;
  // Such as app.log.1, app.log-2026-01.gz, old/app-1.log or .app.log.Xy12ab for app.log.
  if (ExtendsName(name, original.stem) ||
      (absl::StartsWith(name, ".") && ExtendsName(name.substr(1), original.stem))) {
    // Of the files that are there at the start, a query would leave out only these.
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
    // A copy is no longer than a log that is still as it was.
    if (comparison == Comparison::kLonger && IsListed(*other) && !IsNamedAsTwin(file, *other) &&
        ChangeSinceOpened(*other) == Change::kNone)
      continue;

    best.is_any_busy = best.is_any_busy ||
                       (other->has_news && (IsListed(*other) || other->held != nullptr)) ||
                       ChangeSinceOpened(*other) == Change::kGrew;
    const auto rank = [](const FollowedFile& original) {
      return std::pair(original.bookmark.position, original.bookmark.sent_count);
    };
    if (best.file == nullptr || rank(*other) > rank(*best.file))
      best = {other, comparison, best.is_any_busy};
  }
  return best;
}

StatusOr<FollowedFiles::NextAction> FollowedFiles::TakeBookmarkOfOriginal(FollowedFile& file,
                                                                          LogBytes& bytes) {
  constexpr uint64_t kLongToDecode = 16 * kMiB;
  ASSIGN_OR_RETURN(FoundOriginal original, FindOriginal(file, bytes, /*only_head=*/true));
  if (original.file != nullptr && IsListed(*original.file) && IsBeingWritten(file.stat) &&
      ViewPathOf(file.path) == original.file->path)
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
    if (file.may_be_copy_until != FollowedFile::kUntilItIsKnown) file.bookmark = {};
    if (bytes.has_line()) file.may_be_copy_until = {};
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
  if (other.bookmark.position >= file.bookmark.position) file.bookmark = other.bookmark;
  file.lineage = other.lineage;
  file.has_had_remarks = other.has_had_remarks;
  file.may_be_copy_until = has_more && original.comparison == Comparison::kLonger
                               ? Clock::time_point()
                               : Clock::now() + timing::kGoneLogKept;
  return has_more ? NextAction::kSearch : NextAction::kNothing;
}

StatusOr<FollowedFiles::NextAction> FollowedFiles::Mark(FollowedFile& file,
                                                        WorkAllowance allowance) {
  OpenContainer container(engine_, file.held->version, {.allowance = allowance});
  ASSIGN_OR_RETURN(LogBytes bytes, LogBytes::Of(container));
  const bool may_be_copy = Clock::now() < file.may_be_copy_until;
  ASSIGN_OR_RETURN(const NextAction next,
                   may_be_copy ? TakeBookmarkOfOriginal(file, bytes) : NextAction::kSearch);
  if (next == NextAction::kWait) return next;
  ASSIGN_OR_RETURN(file.marks, LogMarks::Of(bytes));
  file.is_new = false;
  if (!by_first_line_.empty()) by_first_line_[file.marks.hash_of_first_line()].push_back(&file);
  return next;
}

std::unique_ptr<FollowedFiles> FollowedFiles::Lend(std::vector<FollowedFile*>& files) {
  auto copy = std::make_unique<FollowedFiles>(*this);
  copy->by_first_line_.clear();
  for (FollowedFile*& file : files) {
    file->is_lent = true;
    copy->lent_ids_.insert(file->id);
    file = &copy->files_.at(file->id);
  }
  copy->emptied_before_loan_ = emptied_.size();
  return copy;
}

void FollowedFiles::TakeBack(FollowedFiles& copy) {
  for (auto& [id, lent] : copy.files_) {
    if (!copy.lent_ids_.contains(lent.archive_id == 0 ? id : lent.archive_id)) continue;
    // It gets the attributes that it had then, so that the next listing sees what has changed.
    FollowedFile& file = files_[id];

    lent.last_sign_of_life = std::max(lent.last_sign_of_life, file.last_sign_of_life);
    file = std::move(lent);
  }
  emptied_.splice(
      emptied_.end(), copy.emptied_,
      std::next(copy.emptied_.begin(), static_cast<ptrdiff_t>(copy.emptied_before_loan_)),
      copy.emptied_.end());
  by_first_line_.clear();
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
