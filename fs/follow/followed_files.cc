#include "fs/follow/followed_files.h"

#include "absl/strings/match.h"

namespace framefs {
namespace {

using Likeness = LogMarks::Likeness;

// rsync writes the new version of NAME to .NAME.XXXXXX.
bool IsNamedAsTemporary(absl::string_view path) {
  constexpr size_t kRandomPart = 7;
  const absl::string_view name = NameOf(path);
  return name.size() > kRandomPart + 1 && name[0] == '.' && name[name.size() - kRandomPart] == '.';
}

// logrotate may move a rotation to another folder.
std::string NameOfLog(const std::string& path) {
  const absl::string_view name = NameOf(path);
  return LogName::Of(IsNamedAsTemporary(name) ? name.substr(1, name.rfind('.') - 1) : name).log;
}

bool IsCompressed(const FollowedFile& file) { return ViewPathOf(file.path) != file.path; }

bool HasGrownOutOfSight(const FollowedFile& file) {
  const SourceSnapshot* const bytes =
      file.handle == nullptr ? nullptr : file.handle->version->snapshot();
  return bytes != nullptr &&
         bytes->ObserveChange().value_or(SourceSnapshot::ObservedChange()).change == Change::kGrew;
}

}  // namespace

void FollowedFiles::BeginListing() {
  ++listing_count_;
  for (auto& [id, file] : files_) file.is_listed = false;
}

FollowedFile& FollowedFiles::Note(const std::string& path, const FileStat& stat) {
  const auto [entry, is_new] = files_.try_emplace(IdOfFile(engine_, path, stat));
  FollowedFile& file = entry->second;
  if (!is_new && file.is_listed) return file;  // It has several names.
  if (is_new) {
    file.may_be_copy =
        LogName::Of(path).is_rotation() || ViewPathOf(path) != path || IsNamedAsTemporary(path);
  }
  if (stat.size < file.stat.size) {
    file.has_shrunk = true;
    file.is_no_log = false;
  }
  if (stat.size != file.stat.size || stat.modified != file.stat.modified)
    file.has_news = !file.is_no_log;
  file.path = path;
  file.stat = stat;
  file.is_listed = true;
  return file;
}

std::vector<FollowedFile*> FollowedFiles::EndListing() {
  const Clock::time_point now = Clock::now();
  for (auto& [id, file] : files_) {
    // A writer may go on with a file that has been moved away or deleted.
    const bool has_grown = !file.is_listed && HasGrownOutOfSight(file);
    if (!file.is_listed) file.has_news = has_grown || (file.has_news && file.handle != nullptr);
    if (file.is_listed || has_grown) file.last_sign_of_life = now;
  }
  // What has gone counts only once a listing has had the chance to show its copy.
  const auto is_forgotten = [&](const FollowedFile& file) {
    return file.last_sign_of_life + timing::kGoneLogKept < last_listing_;
  };
  absl::erase_if(files_, [&](const auto& entry) { return is_forgotten(entry.second); });
  emptied_.remove_if(is_forgotten);
  last_listing_ = now;

  std::vector<FollowedFile*> news;
  for (auto& [id, file] : files_) {
    if (file.has_news) news.push_back(&file);
  }
  std::ranges::sort(news, {}, [](const FollowedFile* file) {
    return std::tuple(file->may_be_copy, file->is_listed, absl::string_view(file->path));
  });
  by_name_.clear();
  return news;
}

StatusOr<IndexedVersionPtr> FollowedFiles::PresentVersionOf(const FollowedFile& file) const {
  // A file with no line yet may have been too short to show its format.
  const bool has_its_format = file.log != nullptr && file.log->marks.has_line();
  const IndexedVersionPtr held = file.handle == nullptr ? nullptr : file.handle->version;
  if (held != nullptr && held->snapshot() != nullptr) {
    // A new open would hash all that has been read of the file again.
    const Change change = file.is_listed ? held->snapshot()->ChangeAt(file.stat) : Change::kGrew;
    if ((has_its_format || !file.is_listed) &&
        EffectOf(change, FileHolder::kPath) != ChangeEffect::kSwitch)
      return engine_.versions.GrownVersionOf(held);
  }
  if (!file.is_listed) return SourceChanged();
  return OpenForSearch(engine_,
                       {.path = file.path, .stat = file.stat, .is_opened_by_content = true});
}

Status FollowedFiles::Open(FollowedFile& file) {
  StatusOr<IndexedVersionPtr> version = PresentVersionOf(file);
  if (!version.ok() && !file.is_listed && absl::IsAborted(version.status())) file.handle = nullptr;
  RETURN_IF_ERROR(version.status());
  const uint64_t size_before = file.handle == nullptr ? 0 : file.handle->version->stat().size;
  file.has_shrunk = file.has_shrunk || (*version)->stat().size < size_before;
  file.handle = HandleOf(*version);
  if (file.log == nullptr) return OkStatus();
  OpenContainer container(engine_, *std::move(version));
  ASSIGN_OR_RETURN(MarkedBytes bytes, MarkedBytes::Of(container));
  ASSIGN_OR_RETURN(const Likeness likeness,
                   file.has_shrunk ? Likeness::kOther : file.log->marks.Compare(bytes));
  if (likeness != Likeness::kOther) return OkStatus();
  emptied_.push_back({.path = file.path,
                      .log = std::exchange(file.log, std::make_shared<FollowedLog>()),
                      .last_sign_of_life = Clock::now(),
                      .is_listed = false});
  file.has_shrunk = false;
  // Where inode numbers say nothing, a rotation looks like a rewrite of each of its files.
  if (emptied_.back().log->marks.has_line())
    file.may_be_copy = LogName::Of(file.path).is_rotation();
  by_name_.clear();
  return OkStatus();
}

// Two logs may well have the same lines, so the names must fit too.
bool FollowedFiles::MayBeCopyOf(const FollowedFile& file, const FollowedFile& original) const {
  if (original.log == nullptr || original.log == file.log) return false;
  const bool is_rotation = LogName::Of(file.path).is_rotation();
  if (!original.is_listed)
    return is_rotation || ViewPathOf(NameOf(file.path)) == ViewPathOf(NameOf(original.path));
  if (ViewPathOf(file.path) == ViewPathOf(original.path) || IsNamedAsTemporary(file.path))
    return true;
  // A rotation may have been compressed and renamed while the listing went on.
  return is_rotation &&
         (!LogName::Of(original.path).is_rotation() || (IsCompressed(file) && listing_count_ > 1));
}

StatusOr<const FollowedFile*> FollowedFiles::FindOriginal(const FollowedFile& file,
                                                          MarkedBytes& bytes,
                                                          LogMarks::Extent extent) {
  if (by_name_.empty()) {
    for (const auto& [id, any] : files_) by_name_[NameOfLog(any.path)].push_back(&any);
    for (const FollowedFile& any : emptied_) by_name_[NameOfLog(any.path)].push_back(&any);
  }
  const FollowedFile* best = nullptr;
  std::pair best_rank(false, Likeness::kUnknown);
  for (const FollowedFile* const other : by_name_[NameOfLog(file.path)]) {
    if (other->log == nullptr) continue;
    ASSIGN_OR_RETURN(const Likeness by_head,
                     other->log->marks.Compare(bytes, LogMarks::Extent::kHead));
    if (by_head == Likeness::kOther || !MayBeCopyOf(file, *other)) continue;
    ASSIGN_OR_RETURN(const Likeness likeness, other->log->marks.Compare(bytes, extent));
    // A program that starts its log anew may well begin with the same line.
    if (likeness <= (other->path == file.path ? Likeness::kShorter : Likeness::kUnknown)) continue;
    if (const std::pair rank(other->log->marks.has_line(), likeness); rank > best_rank) {
      best = other;
      best_rank = rank;
    }
  }
  return best;
}

StatusOr<bool> FollowedFiles::Identify(FollowedFile& file, MarkedBytes& bytes) {
  constexpr uint64_t kLongToDecode = 16 * kMiB;
  file.has_shrunk = false;
  if (file.log != nullptr && (file.log->marks.has_line() || !file.may_be_copy)) return true;
  if (bytes.is_decoded()) {
    ASSIGN_OR_RETURN(const FollowedFile* const twin,
                     FindOriginal(file, bytes, LogMarks::Extent::kHead));
    // A file that is being compressed has all that its copy will.
    const bool has_plain_twin = twin != nullptr && twin->is_listed && !IsCompressed(*twin);
    if (IsBeingWritten(file.stat) && (has_plain_twin || bytes.is_empty())) return false;
    // logrotate and gzip keep the mtime, so it tells that the copy has nothing more.
    if (twin != nullptr && twin->log->bookmark.position >= kLongToDecode &&
        twin->log->modified == file.stat.modified) {
      file.log = twin->log;
      file.has_news = false;
      return false;
    }
  }
  ASSIGN_OR_RETURN(const FollowedFile* const original,
                   FindOriginal(file, bytes, LogMarks::Extent::kAll));
  if (original != nullptr) file.log = original->log;
  if (file.log == nullptr) file.log = std::make_shared<FollowedLog>();
  return true;
}

void FollowedFiles::CloseOldest() {
  std::vector<FollowedFile*> open;
  for (auto& [id, file] : files_) {
    if (file.handle != nullptr) open.push_back(&file);
  }
  if (open.size() <= kMostKeptOpen) return;
  std::ranges::sort(open, std::greater(),
                    [](const FollowedFile* file) { return file->stat.modified; });
  for (FollowedFile* const file : std::span(open).subspan(kMostKeptOpen)) file->handle = nullptr;
}

}  // namespace framefs
