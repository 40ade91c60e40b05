// The folder of sources. Paths are relative to its root, which is "". No symlink is ever followed,
// so no path leaves the tree, and nothing in it is written.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "cache/clock.h"
#include "cache/posix.h"

namespace framefs {

// Thread-safe.
class SourceTree {
 public:
  explicit SourceTree(Fd root);

  // Hides the mount itself, wherever it turns up in its own source.
  void Hide(dev_t device) { hidden_device_ = device; }

  int root() const { return root_.get(); }
  // Whether the file is on the root's filesystem, and that is on a disk or in memory.
  bool IsLocal(const FileStat& stat) const { return stat.device == local_device_; }

  // Lets go of the folder that was used last, so that its filesystem can be unmounted.
  void CloseIdle();

  StatusOr<FileStat> Stat(absl::string_view path) const;
  // Aborted unless `path` still is the regular file that `expected` describes.
  StatusOr<Fd> OpenFile(absl::string_view path, const FileStat& expected) const;
  StatusOr<std::vector<FolderEntry>> List(absl::string_view path) const;
  StatusOr<std::string> ReadLink(absl::string_view path) const;
  // NotFound if it has no such attribute.
  StatusOr<std::string> GetAttribute(absl::string_view path, const char* attribute) const;
  StatusOr<std::vector<std::string>> ListAttributes(absl::string_view path) const;

 private:
  // A name in an open folder.
  struct Place {
    std::shared_ptr<const Fd> owned;
    int folder;
    std::string name;

    // For calls that have no *at form.
    std::string ThroughProc() const;
  };

  // A request asks about several names in one folder, and opening that is half the work.
  struct RecentFolder {
    std::string path;
    std::shared_ptr<const Fd> fd;
    Clock::time_point good_until;
  };

  StatusOr<Place> Locate(absl::string_view path) const;
  Status Enter(Place& place) const;
  StatusOr<FileStat> StatUnlessHidden(int folder, const char* name) const;

  const Fd root_;
  std::optional<dev_t> local_device_;
  std::atomic<dev_t> hidden_device_ = 0;
  mutable std::mutex mutex_;
  mutable RecentFolder recent_ ABSL_GUARDED_BY(mutex_);
};

inline Status SourceChanged() { return absl::AbortedError("the file changed while it was in use"); }

}  // namespace framefs
