// Notices the threads that look up file after file, as find -ls, grep -r and backups do.
#pragma once

#include <sys/types.h>

#include "cache/base/lru_cache.h"
#include "cache/base/timing.h"

namespace framefs {

// A listing for such a thread is worth the attributes of its files, which saves it a request for
// each. Other callers get only names, so that `ls` indexes nothing. A wrong guess costs only time.
// Thread-safe.
class TreeWalkers {
 public:
  void NoteLookupOfFile(pid_t thread, Clock::time_point now) { CountLookups(thread, now, 1); }

  // Whether the thread is a walker. It stays one for as long as it goes on listing.
  bool NoteListing(pid_t thread, Clock::time_point now) {
    constexpr uint64_t kLookupsOfAWalk = 16;
    // All callers in a pid namespace that we cannot see into have the id 0.
    return thread != 0 && CountLookups(thread, now, 0) >= kLookupsOfAWalk;
  }

 private:
  struct ThreadActivity {
    uint64_t lookups = 0;
    Clock::time_point last_seen;
  };

  // Returns the thread's lookups since its last pause.
  uint64_t CountLookups(pid_t thread, Clock::time_point now, uint64_t added) {
    const ThreadActivity known = threads_.Find(thread).value_or(ThreadActivity());
    const uint64_t lookups =
        added + (now > known.last_seen + timing::kWalkPause ? 0 : known.lookups);
    threads_.Keep(thread, {lookups, now});
    return lookups;
  }

  LruCache<pid_t, ThreadActivity> threads_{/*capacity=*/64};
};

}  // namespace framefs
