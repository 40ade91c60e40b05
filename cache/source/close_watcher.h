// Notices when a writer closes a file. Stores through a mapping may change none of the file's
// attributes, so that is the only sign of them.
#pragma once

#include <memory>

#include "absl/container/flat_hash_map.h"
#include "cache/base/mutex.h"
#include "cache/base/posix.h"

namespace framefs {

// Thread-safe.
class CloseWatcher {
 public:
  class Watch {
   public:
    Watch(CloseWatcher& owner, int id, uint64_t closes) : owner_(owner), id_(id), closes_(closes) {}
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch();

    // Since the watch began.
    bool HasSeenClose() const;

   private:
    CloseWatcher& owner_;
    const int id_;
    const uint64_t closes_;
  };

  // Null if the kernel, or our share of the user's watches, has no room for one more. `path` is
  // tried where there is no /proc.
  std::unique_ptr<Watch> Start(const Fd& file, const std::string& path);

 private:
  struct WatchedFile {
    uint64_t closes = 0;
    size_t watches = 0;
  };

  void ReadEvents() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  Fd inotify_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<int, WatchedFile> watched_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
