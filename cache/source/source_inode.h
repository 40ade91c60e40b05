// Source files whose descriptors come and go, so that any number can be in use under any ulimit.
#pragma once

#include <memory>

#include "cache/base/lru_map.h"
#include "cache/source/folder_tree.h"

namespace framefs {

class SourceInode;

// Thread-safe. Its mutex is never held across a system call.
class DescriptorPool {
 public:
  DescriptorPool(const FolderTree& tree, size_t capacity) : tree_(tree), capacity_(capacity) {}

  // A share of RLIMIT_NOFILE that leaves room for everything else.
  static size_t CapacityForProcess();

  // To be called while the process has one thread. With more, each doubling of its descriptor
  // table stalls it for an RCU grace period, which is several milliseconds.
  void ReserveTable() const;

  // Lets go of files that no one holds, so that deleting one frees its space.
  void CloseIdle();

 private:
  friend class SourceInode;

  struct Slot {
    std::shared_ptr<const Fd> fd;
    Clock::time_point last_used;
  };
  using Slots = LruMap<const SourceInode*, Slot>;

  const FolderTree& tree_;
  const size_t capacity_;
  Mutex mutex_;
  Slots unheld_ ABSL_GUARDED_BY(mutex_);
  Slots held_ ABSL_GUARDED_BY(mutex_);
};

// One inode. If its descriptor was closed and its path now leads elsewhere, it fails as changed.
// Thread-safe.
class SourceInode {
 public:
  SourceInode(DescriptorPool& pool, std::string path, const FileStat& first_stat)
      : pool_(pool), path_(std::move(path)), first_stat_(first_stat) {}
  SourceInode(const SourceInode&) = delete;
  SourceInode& operator=(const SourceInode&) = delete;
  ~SourceInode();

  const std::string& path() const { return path_; }
  const FolderTree& tree() const { return pool_.tree_; }
  StatusOr<std::shared_ptr<const Fd>> Descriptor(
      WorkAllowance allowance = WorkAllowance::Unlimited());

  // For the file that has these attributes at the same path now. It gets a descriptor of its own.
  std::shared_ptr<SourceInode> AtSamePath(const FileStat& stat) const {
    return std::make_shared<SourceInode>(pool_, path_, stat);
  }
  // Has later reads go to `fd`, if a descriptor is open.
  void ReplaceDescriptor(std::shared_ptr<const Fd> fd);

  // While held, the descriptor is the last to be closed, so the file outlives its name.
  void Hold() { ChangeHolders(1); }
  void Release() { ChangeHolders(-1); }
  // Holds it for as long as the result lives. Null if that might cost another holder its
  // descriptor.
  static std::shared_ptr<SourceInode> HoldIfThereIsRoom(const std::shared_ptr<SourceInode>& file);

 private:
  DescriptorPool::Slots& slots() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(pool_.mutex_) {
    return holders_ > 0 ? pool_.held_ : pool_.unheld_;
  }
  void ChangeHolders(int change);

  DescriptorPool& pool_;
  const std::string path_;
  const FileStat first_stat_;
  int holders_ ABSL_GUARDED_BY(pool_.mutex_) = 0;
};

}  // namespace framefs
