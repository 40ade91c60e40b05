#include "cache/source/content_hash_lookup.h"

#include <dirent.h>

#include <algorithm>

#include "cache/base/stable_hash.h"
#include "cache/source/changes.h"
#include "formats/table.h"

namespace framefs {

std::vector<std::string> ContentHashLookup::Find(absl::string_view key) {
  const MutexLock lock(mutex_);
  std::vector<std::string> paths;
  const uint64_t hash = StableHash(key).Bits64();
  for (auto file = std::ranges::lower_bound(files_, hash, {}, &File::key_hash);
       file != files_.end() && file->key_hash == hash; ++file) {
    paths.push_back(JoinPath(folders_[file->folder].path, file->name));
  }
  return paths;
}

void ContentHashLookup::Refresh(const SourceTree& tree) {
  const MutexLock lock(mutex_);
  const Clock::time_point start = Clock::now();
  if (start < next_check_) return;
  if (!SeemsCurrent(tree)) Walk(tree);
  // Checking takes a small share of the time, yet a new file is seen within a second.
  const Clock::time_point end = Clock::now();
  next_check_ = end + std::min<Clock::duration>(10 * (end - start), timing::kListingTrusted);
}

bool ContentHashLookup::SeemsCurrent(const SourceTree& tree) const {
  // Object stores have no times for folders, so nothing is trusted for long.
  const std::chrono::seconds trusted = doubtful_ ? timing::kListingTrusted : timing::kWalkTrusted;
  return !folders_.empty() && Clock::now() - walked_at_ < trusted &&
         std::ranges::all_of(folders_, [&](const Folder& folder) {
           const StatusOr<FileStat> now = tree.Stat(folder.path);
           return now.ok() && IsUnchanged(folder.stat, *now);
         });
}

bool ContentHashLookup::AddIfFolder(const SourceTree& tree, std::string path) {
  const StatusOr<FileStat> stat = tree.Stat(path);
  doubtful_ = doubtful_ || absl::IsUnavailable(stat.status());
  if (!stat.ok() || !stat->is_folder()) return false;
  doubtful_ = doubtful_ || stat->changed.IsWithin(timing::kTimeGranule);
  folders_.push_back({std::move(path), *stat});
  return true;
}

void ContentHashLookup::Walk(const SourceTree& tree) {
  folders_.clear();
  files_.clear();
  doubtful_ = false;
  AddIfFolder(tree, top_);
  for (uint32_t folder = 0; folder < folders_.size(); ++folder) {
    const StatusOr<FolderEntries> entries = tree.List(folders_[folder].path);
    doubtful_ = doubtful_ || absl::IsUnavailable(entries.status());
    for (uint64_t i = 0; entries.ok() && i < entries->size; ++i) {
      const FolderEntry entry = entries->at(i).value_or(FolderEntry());
      if ((entry.type == DT_DIR || entry.type == DT_UNKNOWN) && !entry.name.empty() &&
          AddIfFolder(tree, JoinPath(folders_[folder].path, entry.name)))
        continue;
      for (const Candidate& candidate : CandidatesFor(entry.name)) {
        if (const auto key = candidate.format->ContentHashInName(entry.name))
          files_.push_back({StableHash(*key).Bits64(), folder, entry.name});
      }
    }
  }
  std::ranges::stable_sort(files_, {}, &File::key_hash);
  walked_at_ = Clock::now();
}

}  // namespace framefs
