// The top folder of the sources, and what kind of filesystem each source is on.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "cache/base/mutex.h"
#include "cache/base/posix.h"
#include "cache/source/root_path.h"

namespace framefs {

struct Filesystem {
  bool is_local = false;  // on a disk or in memory
  bool is_in_memory = false;
  bool has_stable_inodes = false;  // the same after a remount, and on every host
  size_t mount_path_size = 0;      // of the absolute path at which it is mounted

  static Filesystem Of(int fd);
};

// Thread-safe. Its mutex is never held across I/O.
class SourceRoot {
 public:
  using FdPtr = std::shared_ptr<const Fd>;

  // `path` is absolute, with no symlink.
  SourceRoot(Fd folder, std::string path);

  // From now on, the root is whatever `path` leads to, and it is open only while in use. Does
  // nothing if `path` does not lead to the present root. For links on the way, see OpenRootPath.
  void TrackPath(std::string path);
  // Hides the mount itself, wherever it turns up in its own source.
  void Hide(dev_t device) { hidden_device_ = device; }
  bool IsHidden(const FileStat& stat) const { return stat.device == hidden_device_; }

  StatusOr<FdPtr> Get() const;
  std::string path() const;
  // The path that is followed, or "".
  std::string followed_path() const;
  // Lets a followed root be unmounted.
  void CloseIdle();

  std::optional<Filesystem> FilesystemOf(dev_t device) const;
  // `folder` is at `path` below the root, and is the first on its device along that path.
  void NoteFilesystem(const Fd& folder, dev_t device, absl::string_view path) const;

 private:
  void Adopt(FdPtr folder, const FileStat& stat, std::string path) const;

  std::atomic<dev_t> hidden_device_ = 0;
  mutable Mutex mutex_;
  std::string followed_ ABSL_GUARDED_BY(mutex_);
  std::vector<PathLink> links_at_start_ ABSL_GUARDED_BY(mutex_);
  mutable FdPtr folder_ ABSL_GUARDED_BY(mutex_);
  mutable FileStat stat_ ABSL_GUARDED_BY(mutex_);
  mutable std::string path_ ABSL_GUARDED_BY(mutex_);
  mutable Clock::time_point good_until_ ABSL_GUARDED_BY(mutex_);
  mutable absl::flat_hash_map<dev_t, Filesystem> filesystems_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
