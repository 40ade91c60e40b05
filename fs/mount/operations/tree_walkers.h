// Notices the threads that look up file after file, as find -ls, grep -r and backups do.
#pragma once

#include <sys/types.h>

#include <array>

#include "cache/base/mutex.h"
#include "cache/base/timing.h"

namespace framefs {

// A listing for such a thread is worth the attributes of its files, which saves it a request for
// each. Other callers get only names, so that `ls` indexes nothing. A wrong guess costs only time.
// Thread-safe.
class TreeWalkers {
 public:
  void NoteLookupOfFile(pid_t thread, Clock::time_point now);
  // Whether the thread is a walker. It stays one for as long as it goes on listing.
  bool NoteListing(pid_t thread, Clock::time_point now);

 private:
  struct ThreadActivity {
    pid_t thread = 0;
    uint64_t lookups = 0;
    Clock::time_point last_seen;
  };

  // Starts anew after a pause, or if another thread has had the slot.
  ThreadActivity& ActivityOf(pid_t thread, Clock::time_point now)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  std::array<ThreadActivity, 64> slots_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
