// Remembers which folder each path has stood for.
#pragma once

#include "absl/container/flat_hash_map.h"
#include "cache/base/mutex.h"
#include "cache/base/posix.h"
#include "cache/base/stable_hash.h"
#include "cache/source/identity.h"

namespace framefs {

// A node follows its path, but the kernel has judged a caller's way to it by the folders that were
// there at the time. This tells when that judgement no longer holds. Thread-safe.
class FolderIdentities {
 public:
  // Notes that `folder` is at `path` now. Returns whether another has ever been seen there.
  bool NoteAndCheckReplaced(absl::string_view path, const FileStat& folder) {
    const uint64_t identity = FileIdOf(folder) | 1;
    const uint64_t key = StableHash(path).Bits64();
    const MutexLock lock(mutex_);
    uint64_t& known = identities_.try_emplace(key, identity).first->second;
    if (known != identity) known = kReplaced;
    return known == kReplaced;
  }

 private:
  static constexpr uint64_t kReplaced = 0;

  Mutex mutex_;
  absl::flat_hash_map<uint64_t, uint64_t> identities_ ABSL_GUARDED_BY(mutex_);  // by path's hash
};

}  // namespace framefs
