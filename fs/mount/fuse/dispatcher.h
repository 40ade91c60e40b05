// Runs an operation on the request thread if it is quick, and otherwise as a job.
#pragma once

#include <fuse_lowlevel.h>

#include <memory>

#include "absl/container/flat_hash_map.h"
#include "fs/mount/fuse/pending_requests.h"
#include "fs/mount/fuse/replies.h"

namespace framefs {

// Thread-safe.
class Dispatcher {
 public:
  explicit Dispatcher(MountState& mount) : mount_(mount) {}

  // `work` takes a Caller and returns an Outcome, and may be called twice. `reply` takes the
  // request, which is not open if its caller has gone, and the result. `name` is one that is looked
  // up.
  template <typename Work, typename Reply>
  void Serve(Request request, const NodePtr& node, Work work, Reply reply,
             const std::string& name = "") {
    Caller caller = CallerOf(request);
    const auto answer = [this, node, reply, name]<typename T>(Request waiting, Outcome<T> outcome) {
      if (T* const result = std::get_if<T>(&outcome)) return reply(waiting, std::move(*result));
      if (!waiting.is_open()) return;
      const Status* const failure = std::get_if<Status>(&outcome);
      if (failure == nullptr) return ReplyStale(waiting);
      EndSecondTry(waiting);
      ReplyFailure(waiting, mount_, *node, *failure, name);
    };
    auto outcome = CatchingExceptions([&] { return work(caller); });
    if (!std::holds_alternative<NeedsJob>(outcome) && !IsWorthAJob(std::get_if<Status>(&outcome)))
      return answer(std::move(request), std::move(outcome));
    PostJob(std::move(request), *node->entry,
            [=, this](WorkAllowance allowance, PendingRequests::Ticket& ticket) mutable {
              caller.allowance = allowance;
              auto late = CatchingExceptions([&] { return work(caller); });
              Request waiting = ticket.Take();
              if (caller.is_on_second_try && waiting.is_open()) ProlongSecondTry(waiting);
              answer(std::move(waiting), std::move(late));
            });
  }

  Caller CallerOf(const Request& request);
  // The thread has got its file or a failure, so its next open is a first try.
  void EndSecondTry(const Request& request);
  PendingRequests& pending() { return pending_; }
  static JobPool::SerialQueue QueueOf(const Entry& entry);

 private:
  class JobInterest;

  void PostJob(Request request, const Entry& entry,
               std::function<void(WorkAllowance, PendingRequests::Ticket&)> job);
  // A quick attempt may fail only for want of time.
  static bool IsWorthAJob(const Status* failure);
  void ReplyStale(Request& request);
  // A second try is several requests. The time that one of them has waited must not count.
  void ProlongSecondTry(const Request& request);

  MountState& mount_;
  std::atomic<size_t> abandoned_jobs_ = 0;
  PendingRequests pending_;
  Mutex mutex_;
  absl::flat_hash_map<pid_t, Clock::time_point> told_stale_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
