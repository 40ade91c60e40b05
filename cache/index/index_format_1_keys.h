// Format version 1 gave one key to all files with the same size, mtime and samples. So its index
// may be that of a neighbour.
#pragma once

#include <vector>

#include "cache/base/mutex.h"
#include "cache/source/source_tree.h"
#include "formats/core/format.h"

namespace framefs {

// Thread-safe; callers wait while a folder is listed.
class IndexFormat1Keys {
 public:
  explicit IndexFormat1Keys(const SourceTree& tree) : tree_(tree) {}

  // Whether another file in the same folder has this size and mtime, and a name of this format.
  bool MayBeShared(absl::string_view path, const FileStat& stat, const Format& format);

 private:
  struct File {
    uint64_t size_and_time;  // a hash
    ino_t inode;
    auto operator<=>(const File&) const = default;
  };

  void List(absl::string_view folder, const Format& format) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const SourceTree& tree_;
  Mutex mutex_;
  // The files of a folder tend to ask in a row, so the last listing is kept.
  uint64_t listing_key_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<File> files_ ABSL_GUARDED_BY(mutex_);  // sorted
};

}  // namespace framefs
