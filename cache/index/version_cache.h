// The versions of sources that were used last, within a bound on their memory.
#pragma once

#include <tuple>

#include "cache/base/lru_map.h"
#include "cache/index/version.h"
#include "cache/source/format_detector.h"

namespace framefs {

// Thread-safe. Its mutex is never held across I/O.
class VersionCache {
 public:
  // `watcher` may be null.
  VersionCache(DescriptorPool& descriptors, IndexStore& store, CloseWatcher* watcher, Stats& stats)
      : descriptors_(descriptors), store_(store), watcher_(watcher), stats_(stats) {}

  // The version that `stat` describes, or a later one of the same inode. Aborted if the path leads
  // elsewhere now.
  StatusOr<VersionPtr> Open(const std::string& path, const FileStat& stat, const Format& format,
                            Allowance allowance);
  // The present version of a file that has grown, wherever it is by now.
  StatusOr<VersionPtr> Follow(const VersionPtr& shorter);
  // The document that a store's folder holds now.
  StatusOr<VersionPtr> OpenStore(const std::string& folder, const FormatDetector& detector,
                                 const SourceTree& tree);

  // What has happened to the version's path, which now has these attributes.
  static Change ChangeAt(const Version& version, const std::optional<FileStat>& at_path);

  // To be called when a version has learnt something.
  void Recharge(Version& version);
  std::vector<VersionPtr> WithUnsavedRecords();

 private:
  using Key = std::tuple<std::string, ino_t, const Format*>;
  using Versions = LruMap<Key, VersionPtr>;

  static Key KeyOf(const Version& version) {
    return {version.path(), version.stat().inode, &version.format()};
  }
  VersionPtr Latest(const Key& key);
  // Returns the version to use, which is another if some other thread was first.
  VersionPtr Add(const VersionPtr& version, const VersionPtr& outdated);
  void Trim(Versions::Removed& dropped) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  StatusOr<VersionPtr> JoinParts(const std::string& folder, const FileStat& stat,
                                 const std::vector<std::pair<std::string, FileStat>>& parts,
                                 SourceSet sources);

  DescriptorPool& descriptors_;
  IndexStore& store_;
  CloseWatcher* const watcher_;
  Stats& stats_;
  Mutex mutex_;
  Versions versions_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
