// Finds containers by their Format::ContentHashInName, anywhere below one folder.
#pragma once

#include <string>
#include <vector>

#include "cache/base/mutex.h"
#include "cache/base/timing.h"
#include "cache/source/source_tree.h"

namespace framefs {

// Walks the folders once, and again only when a key is missing and a folder has changed.
// Thread-safe; callers wait for a walk.
class ContentHashLookup {
 public:
  explicit ContentHashLookup(std::string top) : top_(std::move(top)) {}

  const std::string& top() const { return top_; }

  // Paths whose names have the key. They may be out of date.
  std::vector<std::string> Find(absl::string_view key);
  // To be called when those did not do. It is cheap to call often.
  void Refresh(const SourceTree& tree);

 private:
  struct Folder {
    std::string path;
    FileStat stat;
  };

  struct File {
    uint64_t key_hash;
    uint32_t folder;
    std::string name;
  };

  bool SeemsCurrent(const SourceTree& tree) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool AddIfFolder(const SourceTree& tree, std::string path) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Walk(const SourceTree& tree) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::string top_;
  Mutex mutex_;
  std::vector<Folder> folders_ ABSL_GUARDED_BY(mutex_);
  std::vector<File> files_ ABSL_GUARDED_BY(mutex_);  // by key_hash
  bool doubtful_ ABSL_GUARDED_BY(mutex_) = true;     // the folders' times may not show a change
  Clock::time_point walked_at_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point next_check_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
