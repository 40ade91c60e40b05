#include "fs/mount/fuse/dispatcher.h"

#include <unistd.h>

#include "cache/base/stable_hash.h"
#include "fs/mount/fuse/credentials.h"

namespace framefs {

// Counts its job among the abandoned ones until that has ended. Thread-safe.
class Dispatcher::JobInterest {
 public:
  explicit JobInterest(std::atomic<size_t>& abandoned_jobs) : abandoned_jobs_(abandoned_jobs) {}
  JobInterest(const JobInterest&) = delete;
  JobInterest& operator=(const JobInterest&) = delete;
  ~JobInterest() {
    if (is_counted_) --abandoned_jobs_;
  }

  WorkAllowance allowance() const { return WorkAllowance::WhileWanted(interest_); }
  // Returns whether the job is still wanted.
  bool Begin() {
    has_begun_ = true;
    return interest_ == CallerInterest::kWanted;
  }
  // Each that has begun keeps a thread, and most of those must be left for callers who wait.
  void Abandon() {
    constexpr size_t kMostThatGoOn = 16;
    is_counted_ = has_begun_.load();
    interest_ = is_counted_ && ++abandoned_jobs_ <= kMostThatGoOn ? CallerInterest::kAbandoned
                                                                  : CallerInterest::kMustStop;
  }

 private:
  std::atomic<size_t>& abandoned_jobs_;
  std::atomic<CallerInterest> interest_ = CallerInterest::kWanted;
  std::atomic<bool> has_begun_ = false;
  std::atomic<bool> is_counted_ = false;
};

// A job that nobody waits for holds no queue: it gives up the one that it has, or does not begin.
void Dispatcher::PostJob(Request request, const Entry& entry,
                         std::function<void(WorkAllowance, PendingRequests::Ticket&)> job) {
  const auto interest = std::make_shared<JobInterest>(abandoned_jobs_);
  const auto ticket = pending_.Add(std::move(request), [this, interest](uint64_t number) {
    interest->Abandon();
    mount_.jobs.LeaveQueue(number);
  });
  const auto run = [interest, ticket, job = std::move(job)] {
    if (interest->Begin()) job(interest->allowance(), *ticket);
  };
  mount_.jobs.Post(QueueOf(entry), run, JobPool::Urgency::kInTurn, ticket->number());
}

Caller Dispatcher::CallerOf(const Request& request) {
  const fuse_ctx context = *fuse_req_ctx(request.get());
  Caller caller{context.uid};
  // The daemon's own rights decide for its user, unless that is root: a container or a service may
  // run as root with no capabilities.
  const bool needs_no_check = context.uid == 0 ? ReadsEveryFile(context) : context.uid == geteuid();
  if (!needs_no_check) caller.credentials = [context] { return CredentialsOf(context); };
  const MutexLock lock(mutex_);
  const auto told = told_stale_.find(context.pid);
  caller.is_on_second_try =
      told != told_stale_.end() && Clock::now() < told->second + timing::kSecondTry;
  return caller;
}

void Dispatcher::ReplyStale(Request& request) {
  MutexLock lock(mutex_);
  const Clock::time_point now = Clock::now();
  absl::erase_if(told_stale_,
                 [&](const auto& told) { return now > told.second + timing::kSecondTry; });
  told_stale_[fuse_req_ctx(request.get())->pid] = now;
  lock.Unlock();
  request.ReplyError(ESTALE);
}

// Callers in a pid namespace that we cannot see into all have the id 0, and so share one entry.
// Their requests neither prolong nor end it.
void Dispatcher::ProlongSecondTry(const Request& request) {
  const pid_t thread = fuse_req_ctx(request.get())->pid;
  const MutexLock lock(mutex_);
  if (thread != 0) told_stale_[thread] = Clock::now();
}

void Dispatcher::EndSecondTry(const Request& request) {
  const pid_t thread = fuse_req_ctx(request.get())->pid;
  const MutexLock lock(mutex_);
  if (thread != 0) told_stale_.erase(thread);
}

bool Dispatcher::IsWorthAJob(const Status* failure) {
  return failure != nullptr && !absl::IsNotFound(*failure) && !absl::IsInvalidArgument(*failure) &&
         !absl::IsPermissionDenied(*failure);
}

// A view's callers share a group of their own, so that its extras and members never queue behind
// them. So do all queries over folders, which bounds their memory.
JobPool::SerialQueue Dispatcher::QueueOf(const Entry& entry) {
  const absl::string_view source = entry.traits.is_query ? "/" : PathOnDisk(entry.key.source);
  const bool is_its_view = entry.traits.is_view && source == WithoutTop(entry.key.source);
  return {StableHash(source, is_its_view).Bits64(), entry.key.Hash()};
}

}  // namespace framefs
