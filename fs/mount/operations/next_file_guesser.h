// Runs read-ahead on into the next file of a folder that is read in order.
#pragma once

#include <array>
#include <string>

#include "fs/mount/operations/mount_state.h"

namespace framefs {

// Thread-safe.
class NextFileGuesser {
 public:
  explicit NextFileGuesser(MountState& mount) : mount_(mount) {}

  // Quick: the work is done in a job.
  void OnReadThrough(const std::string& source);

 private:
  MountState& mount_;
  Mutex mutex_;
  // The view that was last read to its end, by a hash of its folder.
  std::array<std::string, 64> last_read_through_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
