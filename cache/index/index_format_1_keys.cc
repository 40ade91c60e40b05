#include "cache/index/index_format_1_keys.h"

#include <algorithm>

#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

uint64_t HashOfSizeAndTime(const FileStat& stat) {
  return StableHash(stat.size, stat.modified).Bits64();
}

}  // namespace

void IndexFormat1Keys::List(absl::string_view folder, const Format& format) {
  files_.clear();
  for (const FolderEntry& entry : tree_.List(folder).value_or(std::vector<FolderEntry>())) {
    if (!format.NameFor(entry.name)) continue;
    const StatusOr<FileStat> stat = tree_.Stat(JoinPath(folder, entry.name));
    if (stat.ok()) files_.push_back({HashOfSizeAndTime(*stat), stat->inode});
  }
  std::ranges::sort(files_);
}

bool IndexFormat1Keys::MayBeShared(absl::string_view path, const FileStat& stat,
                                   const Format& format) {
  const FileStat folder = tree_.Stat(FolderOf(path)).value_or(FileStat());
  // An object store has no times for folders, so a listing also expires.
  const int64_t period = std::time(nullptr) / timing::kWalkTrusted.count();
  const uint64_t key = StableHash(folder.device, folder.inode, folder.changed, period,
                                  absl::string_view(format.name()))
                           .Bits64();

  const MutexLock lock(mutex_);
  if (std::exchange(listing_key_, key) != key) List(FolderOf(path), format);
  const File own{HashOfSizeAndTime(stat), stat.inode};
  auto file = std::ranges::lower_bound(files_, File{own.size_and_time, 0});
  while (file != files_.end() && *file == own) ++file;  // itself, and its hard links
  return file != files_.end() && file->size_and_time == own.size_and_time;
}

}  // namespace framefs
