#include "fs/mount/fuse/dispatcher.h"

#include <unistd.h>

#include "cache/base/stable_hash.h"
#include "fs/mount/fuse/credentials.h"

namespace framefs {

Caller Dispatcher::CallerOf(fuse_req_t request) {
  const fuse_ctx context = *fuse_req_ctx(request);
  Caller caller{context.uid};
  // The daemon's own rights decide for its user, and root may read everything.
  if (context.uid != 0 && context.uid != geteuid())
    caller.credentials = [context] { return CredentialsOf(context); };
  const MutexLock lock(mutex_);
  const auto told = told_stale_.find(context.pid);
  caller.is_on_second_try =
      told != told_stale_.end() && Clock::now() < told->second + timing::kSecondTry;
  return caller;
}

void Dispatcher::ReplyStale(fuse_req_t request) {
  MutexLock lock(mutex_);
  const Clock::time_point now = Clock::now();
  absl::erase_if(told_stale_,
                 [&](const auto& entry) { return now > entry.second + timing::kSecondTry; });
  told_stale_[fuse_req_ctx(request)->pid] = now;
  lock.Unlock();
  fuse_reply_err(request, ESTALE);
}

// Callers in a pid namespace that we cannot see into all have the id 0, and so share one entry.
void Dispatcher::EndSecondTry(fuse_req_t request) {
  const pid_t thread = fuse_req_ctx(request)->pid;
  const MutexLock lock(mutex_);
  if (thread != 0) told_stale_.erase(thread);
}

bool Dispatcher::IsWorthAJob(const Status* failure) {
  return failure != nullptr && !absl::IsNotFound(*failure) && !absl::IsInvalidArgument(*failure) &&
         !absl::IsPermissionDenied(*failure);
}

// A view's callers share a group of their own, so that its extras never queue behind them. So do
// all queries over folders, which bounds their memory.
JobPool::Lane Dispatcher::LaneOf(const Target& target) {
  const bool is_query = target.kind == EntryKind::kQueryFile;
  return {StableHash(is_query ? "/" : target.source, target.kind == EntryKind::kView).Bits64(),
          target.Hash()};
}

}  // namespace framefs
