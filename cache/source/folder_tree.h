// The tree of sources on disk. Paths are relative to its root, which is "".
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/stats.h"
#include "cache/source/changes.h"
#include "cache/source/source_root.h"
#include "cache/source/source_tree.h"

namespace framefs {

class DescriptorPool;

// Thread-safe.
class FolderTree final : public SourceTree {
 public:
  FolderTree(Fd root, std::string path, DescriptorPool& descriptors, Stats& stats)
      : root_(std::move(root), std::move(path)), descriptors_(descriptors), stats_(stats) {}

  SourceRoot& root() { return root_; }
  const SourceRoot& root() const { return root_; }
  Filesystem FilesystemOf(const FileStat& stat) const {
    return root_.FilesystemOf(stat.device).value_or(Filesystem());
  }
  // How many files near this one are worth asking for before their turn. One ByteSource hides the
  // waits within a file, and this is for those between files. It is 0 on a disk.
  size_t RequestsAheadOf(const FileStat& stat) const {
    return FilesystemOf(stat).is_local ? 0 : 20;
  }

  // Lets go of the folders that were used last, so that their filesystems can be unmounted.
  void CloseIdle();
  // Ends every wait for a lease, and every long hash.
  void Stop() { stopping_ = true; }
  bool is_stopping() const { return stopping_; }

  StatusOr<FileStat> Stat(absl::string_view path) const override;
  StatusOr<FolderEntries> List(absl::string_view path) const override;
  StatusOr<std::string> ReadLink(absl::string_view path) const override;
  StatusOr<OpenedSource> Open(const std::string& path, const FileStat& expected, OpenFor purpose,
                              WorkAllowance allowance) const override;
  StatusOr<uint64_t> Identity(WorkAllowance) const override { return 0; }

  struct StepOnWay {
    absl::string_view path;
    FileStat stat;
  };
  // The root, each folder below it and `path` itself, as one walk has found them. It ends early at
  // a name that is missing. The paths are parts of `path`.
  StatusOr<std::vector<StepOnWay>> WayTo(absl::string_view path) const;

  // A process that has a lease on the file is asked to give that up. DeadlineExceeded if that may
  // not be waited for.
  StatusOr<Fd> OpenFile(absl::string_view path, const FileStat& expected,
                        WorkAllowance allowance) const;

  // Nothing if it has no such attribute.
  StatusOr<std::optional<std::string>> GetAttribute(absl::string_view path,
                                                    const char* attribute) const;
  StatusOr<std::vector<std::string>> ListAttributes(absl::string_view path) const;

 private:
  // A name in an open folder.
  struct NameInFolder {
    SourceRoot::FdPtr folder;
    std::string name;
  };

  // A request asks about several names in one folder, and opening that is half the work.
  struct RecentFolder {
    std::string path;
    SourceRoot::FdPtr fd;
    Clock::time_point good_until;
  };

  // Is given a path that leads to the file or, where there is no /proc, a descriptor.
  using AttributeCall =
      absl::FunctionRef<ssize_t(const char* path, int fd, char* out, size_t room)>;

  // No descriptor while another process has a lease on it.
  StatusOr<Fd> TryOpenFile(absl::string_view path, const FileStat& expected) const;
  StatusOr<NameInFolder> Locate(absl::string_view path) const;
  Status Enter(NameInFolder& located, absl::string_view path) const;
  StatusOr<FileStat> StatUnlessHidden(int folder, const char* name) const;
  StatusOr<std::optional<std::string>> FetchAttribute(absl::string_view path,
                                                      AttributeCall call) const;

  SourceRoot root_;
  DescriptorPool& descriptors_;
  Stats& stats_;
  std::atomic<bool> stopping_ = false;
  mutable Mutex mutex_;
  mutable RecentFolder recent_ ABSL_GUARDED_BY(mutex_);
};

FolderEntries SortedEntries(std::vector<FolderEntry> entries);

// As FolderTree::GetAttribute, of an open file.
StatusOr<std::optional<std::string>> AttributeOf(const Fd& file, const char* attribute);

}  // namespace framefs
