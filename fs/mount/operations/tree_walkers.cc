#include "fs/mount/operations/tree_walkers.h"

namespace framefs {

TreeWalkers::ThreadActivity& TreeWalkers::ActivityOf(pid_t thread, Clock::time_point now) {
  ThreadActivity& activity = slots_[static_cast<size_t>(thread) % slots_.size()];
  if (activity.thread != thread || now > activity.last_seen + timing::kWalkPause)
    activity = {.thread = thread};
  activity.last_seen = now;
  return activity;
}

void TreeWalkers::NoteLookupOfFile(pid_t thread, Clock::time_point now) {
  const MutexLock lock(mutex_);
  ++ActivityOf(thread, now).lookups;
}

bool TreeWalkers::NoteListing(pid_t thread, Clock::time_point now) {
  constexpr uint64_t kLookupsOfAWalk = 16;
  const MutexLock lock(mutex_);
  // All callers in a pid namespace that we cannot see into have the id 0.
  return thread != 0 && ActivityOf(thread, now).lookups >= kLookupsOfAWalk;
}

}  // namespace framefs
