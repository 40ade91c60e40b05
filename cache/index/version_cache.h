// The versions of sources that were used last, within a bound on their memory.
#pragma once

#include <tuple>

#include "cache/base/lru_map.h"
#include "cache/index/indexed_version.h"
#include "cache/source/format_detector.h"

namespace framefs {

// Thread-safe. Its mutex is never held across I/O.
class VersionCache {
 public:
  explicit VersionCache(IndexStore& store) : store_(store) {}

  // A caller that goes through very many files would only push the others out.
  enum class Retention { kKeep, kDoNotKeep };

  // The version that `detected` describes, or a later one of the same inode. Aborted if the path
  // leads elsewhere now. It inherits only what holds for the bytes that are at the path.
  StatusOr<IndexedVersionPtr> Open(const std::string& path, const DetectedFile& detected,
                                   const Format& format, WorkAllowance allowance,
                                   Retention retention = Retention::kKeep);

  // The same for a reader of the stored bytes. That learns nothing, so the version is its own, and
  // nothing is hashed.
  StatusOr<IndexedVersionPtr> OpenAsStored(const std::string& path, const DetectedFile& file,
                                           WorkAllowance allowance);

  // For the view of another version, which is compressed again.
  IndexedVersionPtr OpenView(OpenedSource view, const Format& format);

  // The present version of a file that has grown, wherever it is by now. This goes by samples, so
  // it is for the handles that are open.
  StatusOr<IndexedVersionPtr> GrownVersionOf(const IndexedVersionPtr& shorter);

  // The same for a reader that only goes on, and whose memory must not grow with the file. The
  // result is its own, hashes and saves nothing, and is indexed on from `last_frames` if that is
  // not null; see Layout::left_out.
  StatusOr<IndexedVersionPtr> GrownTailOf(const IndexedVersionPtr& shorter, LayoutPtr last_frames);

  // The last version that this is given stays in memory, however large it is.
  void KeepAsCatalog(IndexedVersionPtr version);
  // To be called when a version has learnt something.
  void UpdateMemoryCharge(IndexedVersion& version);
  std::vector<IndexedVersionPtr> WithUnsavedStreamIndexes();

 private:
  using Key = std::tuple<std::string, ino_t, const Format*, uint8_t>;
  using Versions = LruMap<Key, IndexedVersionPtr>;

  static Key KeyOf(const IndexedVersion& version) {
    return {version.path(), version.stat().inode, &version.format(),
            version.opened().times_decoded};
  }
  IndexedVersionPtr Latest(const Key& key);
  // Returns the version to use, which is another if some other thread was first.
  IndexedVersionPtr Add(const IndexedVersionPtr& version, const IndexedVersionPtr& outdated);
  void Keep(const IndexedVersionPtr& version, uint64_t charge, Versions::Removed& dropped)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  IndexStore& store_;
  Mutex mutex_;
  Versions versions_ ABSL_GUARDED_BY(mutex_);
  IndexedVersionPtr catalog_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
