// Source files whose descriptors come and go, so that any number can be in use under any ulimit.
#pragma once

#include <list>
#include <memory>
#include <mutex>

#include "absl/base/thread_annotations.h"
#include "cache/clock.h"
#include "cache/source_tree.h"

namespace framefs {

class SourceFile;

// Thread-safe. Its mutex is never held across a system call.
class DescriptorPool {
 public:
  DescriptorPool(const SourceTree& tree, size_t capacity) : tree_(tree), capacity_(capacity) {}

  // A share of RLIMIT_NOFILE that leaves room for everything else.
  static size_t CapacityForProcess();

  // To be called while the process has one thread. With more, each doubling of its descriptor
  // table stalls it for an RCU grace period, which is several milliseconds.
  void ReserveTable() const;

  // Lets go of files that no one holds, so that deleting one frees its space.
  void CloseIdle();

 private:
  friend class SourceFile;

  struct Slot {
    SourceFile* file;
    std::shared_ptr<const Fd> fd;
    Clock::time_point last_used;
  };

  const SourceTree& tree_;
  const size_t capacity_;
  std::mutex mutex_;
  // Least recently used first.
  std::list<Slot> loose_ ABSL_GUARDED_BY(mutex_);
  std::list<Slot> held_ ABSL_GUARDED_BY(mutex_);
};

// One inode. If its descriptor was closed and its path now leads elsewhere, it fails as changed.
// Thread-safe.
class SourceFile {
 public:
  SourceFile(DescriptorPool& pool, std::string path, const FileStat& identity)
      : pool_(pool), path_(std::move(path)), identity_(identity) {}
  SourceFile(const SourceFile&) = delete;
  SourceFile& operator=(const SourceFile&) = delete;
  ~SourceFile();

  const std::string& path() const { return path_; }
  StatusOr<std::shared_ptr<const Fd>> Descriptor();

  // While held, the descriptor is the last to be closed, so the file outlives its name.
  void Hold() { ChangeHolders(1); }
  void Release() { ChangeHolders(-1); }

 private:
  friend class DescriptorPool;
  using Slots = std::list<DescriptorPool::Slot>;

  Slots& slots() const { return holders_ > 0 ? pool_.held_ : pool_.loose_; }
  void ChangeHolders(int change);
  // Moves the slot to `closed`, which the caller destroys after unlocking.
  void GiveUpSlot(Slots& closed);

  DescriptorPool& pool_;
  const std::string path_;
  const FileStat identity_;
  int holders_ ABSL_GUARDED_BY(pool_.mutex_) = 0;
  bool has_slot_ ABSL_GUARDED_BY(pool_.mutex_) = false;
  Slots::iterator slot_ ABSL_GUARDED_BY(pool_.mutex_);
};

}  // namespace framefs
