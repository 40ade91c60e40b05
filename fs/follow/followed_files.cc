#include "fs/follow/followed_files.h"

#include "fs/follow/last_frames.h"

namespace framefs {

Change FollowedFile::ChangeSinceOpened() const {
  const SourceSnapshot* const bytes = held == nullptr ? nullptr : held->version->snapshot();
  if (bytes == nullptr) return Change::kNone;
  return bytes->ObserveChange().value_or(SourceSnapshot::ObservedChange{Change::kRewritten}).change;
}

void FollowedFiles::BeginListing() {
  ++listing_count_;
  for (auto& [id, file] : files_) file.is_listed = false;
}

bool FollowedFiles::Knows(const std::string& path, const FileStat& stat) const {
  return files_.contains(IdOfFile(engine_, path, stat));
}

bool FollowedFiles::IsListed(const FollowedFile& file) const {
  if (!file.is_member()) return file.is_listed;
  const auto archive = files_.find(file.archive_id);
  return archive != files_.end() && archive->second.is_listed &&
         archive->second.walk.value_or(ArchiveWalk()).number == file.seen_in_walk;
}

FollowedFile& FollowedFiles::Note(const std::string& path, const FileStat& stat) {
  const uint64_t id = IdOfFile(engine_, path, stat);
  const auto known = files_.find(id);
  // It may have several names.
  return known != files_.end() && known->second.is_listed ? known->second : NoteAs(id, path, stat);
}

std::vector<FollowedFile*> FollowedFiles::NoteMembers(FollowedFile& archive, uint64_t walk_number,
                                                      std::span<const SearchScope::File> members) {
  std::vector<FollowedFile*> noted;
  for (const SearchScope::File& found : members) {
    const uint64_t id = StableHash(archive.id, found.path.substr(archive.path.size())).Bits64();
    FollowedFile& member = *noted.emplace_back(&NoteAs(id, found.path, found.stat));
    member.archive_id = archive.id;
    member.seen_in_walk = walk_number;
    member.starts_at_its_end = archive.starts_at_its_end;
    member.is_wanted_only_as_copy = archive.is_wanted_only_as_copy;
    member.last_sign_of_life = Clock::now();
  }
  archive.starts_at_its_end = false;
  return noted;
}

FollowedFile& FollowedFiles::NoteAs(uint64_t id, const std::string& path, const FileStat& stat) {
  const auto [entry, is_new] = files_.try_emplace(id);
  FollowedFile& file = entry->second;
  if (stat.size < file.stat.size) file.is_no_log = false;
  if (stat.size != file.stat.size || stat.modified != file.stat.modified)
    file.has_news = !file.is_no_log;
  if (is_new) {
    file.id = file.log.lineage = id;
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
    const bool has_grown = !file.is_listed && file.ChangeSinceOpened() == Change::kGrew;
    if (IsListed(file) || has_grown) file.last_sign_of_life = now;
    if (file.last_sign_of_life + timing::kGoneLogKept < now) file.held = nullptr;
    if (has_grown) file.has_news = true;
  }
  ForgetOldest();
  by_first_line_.clear();
  std::vector<FollowedFile*> news;
  for (auto& [id, file] : files_) {
    if (file.has_news && !file.is_lent && !file.is_member() &&
        (file.is_listed || file.held != nullptr))
      news.push_back(&file);
  }
  // A copy has a longer name than its original.
  std::ranges::sort(news, {}, [now](const FollowedFile* file) {
    return std::tuple(file->log.MayBeCopy(now), file->is_listed, NameOf(file->path).size(),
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
  for (const auto& [time, id] : std::span(gone).subspan(most)) {
    if (time + timing::kGoneLogKept < Clock::now()) files_.erase(id);
  }
}

StatusOr<IndexedVersionPtr> FollowedFiles::PresentVersionOf(const FollowedFile& file,
                                                            WorkAllowance allowance) const {
  const IndexedVersionPtr held = file.held == nullptr ? nullptr : file.held->version;
  // A file that was very short may have been too short to show its format.
  if (held != nullptr && held->snapshot() != nullptr &&
      (!file.is_listed || (held->stat().size >= Format::kProbeSize &&
                           EffectOf(held->snapshot()->ChangeAt(file.stat), FileHolder::kPath) !=
                               ChangeEffect::kSwitch))) {
    // What may be a copy is compared again, and may then be searched from its start.
    const uint64_t done = file.log.MayBeCopy(Clock::now()) ? 0 : file.log.bookmark.position;
    OpenContainer container(engine_, held, {.allowance = allowance});
    return engine_.versions.GrownTailOf(held, LastFramesOf(container, done).value_or(nullptr));
  }
  if (!file.is_listed) return SourceChanged();
  return OpenForSearch(
      engine_, {.path = file.path, .stat = file.stat, .is_opened_by_content = true}, allowance);
}

void FollowedFiles::StartAnew(FollowedFile& file) {
  FollowedFile& emptied = emptied_.emplace_back(EmptiedFile{file, listing_count_}).file;
  emptied.held = nullptr;
  emptied.seen_in_walk = 0;
  emptied.is_listed = false;
  emptied_.back().is_accounted_for = !file.log.has_records || LogName::Of(file.path).is_rotation();
  if (!by_first_line_.empty())
    by_first_line_[emptied.log.marks.hash_of_first_line()].push_back(&emptied);
  // It may be a copy again: where inode numbers say nothing, a rotation looks like a rewrite of
  // each of its files.
  file.log = {.lineage = StableHash(file.log.lineage).Bits64()};
}

Status FollowedFiles::StartAnewIfRewritten(FollowedFile& file, BytesToMark& bytes, uint64_t size) {
  ASSIGN_OR_RETURN(const LogMarks::Agreement agreement, file.log.marks.Compare(bytes));
  const bool has_shrunk = !file.log.marks.reach_its_end() && size < file.opened_size;
  if (agreement <= LogMarks::Agreement::kShorter || has_shrunk) StartAnew(file);
  return OkStatus();
}

Status FollowedFiles::Open(FollowedFile& file, WorkAllowance allowance) {
  const StatusOr<IndexedVersionPtr> version = PresentVersionOf(file, allowance);
  if (!file.is_listed && absl::IsAborted(version.status())) file.held = nullptr;
  RETURN_IF_ERROR(version.status());
  const uint64_t size = (*version)->stat().size;
  const bool has_only_grown =
      file.held != nullptr && &file.held->version->history() == &(*version)->history();
  if (file.log.marks.end() > 0 && !has_only_grown) {
    OpenContainer container(engine_, *version, {.allowance = allowance});
    ASSIGN_OR_RETURN(BytesToMark bytes, BytesToMark::Of(container));
    RETURN_IF_ERROR(StartAnewIfRewritten(file, bytes, size));
  }
  file.held = Hold(*version);
  file.opened_size = size;
  return OkStatus();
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
    if (!copy.lent_ids_.contains(!lent.is_member() ? id : lent.archive_id)) continue;
    lent.last_sign_of_life = Clock::now();
    // It gets the attributes that it had then, so that the next listing sees what has changed.
    files_[id] = std::move(lent);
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
