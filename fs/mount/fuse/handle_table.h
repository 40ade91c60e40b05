// Open files or folders, by the number that the kernel knows them by.
#pragma once

#include <memory>

#include "absl/container/flat_hash_map.h"
#include "cache/base/mutex.h"

namespace framefs {

// Shared ownership lets a job outlive the release of its handle. Thread-safe.
template <typename Handle>
class HandleTable {
 public:
  uint64_t Add(std::shared_ptr<Handle> handle) {
    const MutexLock lock(mutex_);
    handles_.emplace(++issued_, std::move(handle));
    return issued_;
  }

  std::shared_ptr<Handle> Get(uint64_t number) {
    const MutexLock lock(mutex_);
    return handles_.at(number);
  }

  // The caller destroys the handle, outside the lock.
  std::shared_ptr<Handle> Remove(uint64_t number) {
    const MutexLock lock(mutex_);
    return std::move(handles_.extract(number).mapped());
  }

 private:
  Mutex mutex_;
  absl::flat_hash_map<uint64_t, std::shared_ptr<Handle>> handles_ ABSL_GUARDED_BY(mutex_);
  uint64_t issued_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
