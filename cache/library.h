// The versions of source files that were used last, within a bound on their memory.
#pragma once

#include <list>
#include <mutex>

#include "absl/container/flat_hash_map.h"
#include "cache/version.h"

namespace framefs {

// Thread-safe. Its mutex is never held across I/O.
class Library {
 public:
  Library(DescriptorPool& descriptors, Stats& stats) : descriptors_(descriptors), stats_(stats) {}

  // The version that `stat` describes, if it is loaded.
  VersionPtr Find(const std::string& path, const FileStat& stat);
  // That version, or a later one of the same inode. Aborted if the path leads elsewhere now.
  StatusOr<VersionPtr> Open(const std::string& path, const FileStat& stat, const Format* format);
  // The present version of a file that may have grown, wherever it is by now. It is `version`
  // itself if the file has not grown, and Aborted if it has changed otherwise.
  StatusOr<VersionPtr> Follow(const VersionPtr& version);

  // To be called when a version has learnt something.
  void Recharge(Version& version);

 private:
  using Key = std::pair<std::string, ino_t>;

  struct Entry {
    VersionPtr version;
    uint64_t charge;
  };

  VersionPtr Latest(const Key& key);
  StatusOr<VersionPtr> TakeVersion(std::shared_ptr<SourceFile> file, const Format* format,
                                   const VersionPtr& shorter);
  void Trim(std::list<Entry>& dropped);

  DescriptorPool& descriptors_;
  Stats& stats_;
  std::mutex mutex_;
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);  // least recently used first
  absl::flat_hash_map<Key, std::list<Entry>::iterator> by_key_ ABSL_GUARDED_BY(mutex_);
  uint64_t charged_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
