// Runs an operation on the request thread if it is quick, and otherwise as a job.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <fuse_lowlevel.h>

#include <memory>

#include "fs/mount/fuse/pending_requests.h"
#include "fs/mount/fuse/replies.h"

namespace framefs {

// Thread-safe.
class Dispatcher {
 public:
  explicit Dispatcher(MountState& mount) : mount_(mount) {}

  // `work` takes a Caller and returns an Outcome, and may be called twice. `reply` takes the
  // request, which is null if its caller has gone, and the result. `name` is one that is looked up.
  template <typename Work, typename Reply>
  void Serve(fuse_req_t request, const NodePtr& node, Work work, Reply reply,
             const std::string& name = "") {
    Caller caller = CallerOf(request);
    const auto answer = [this, node, reply, name]<typename T>(fuse_req_t waiting,
                                                              Outcome<T> outcome) {
      if (T* const result = std::get_if<T>(&outcome)) return reply(waiting, std::move(*result));
      if (waiting == nullptr) return;
      const Status* const failure = std::get_if<Status>(&outcome);
      failure != nullptr ? ReplyFailure(waiting, mount_, *node, *failure, name)
                         : ReplyStale(waiting);
    };
    auto outcome = Catching([&] { return work(caller); });
    if (!std::holds_alternative<NeedsJob>(outcome) && !IsWorthAJob(std::get_if<Status>(&outcome)))
      return answer(request, std::move(outcome));
    const PendingRequests::Ticket ticket = pending_.Add(request);
    caller.allowance = Allowance::Unlimited();
    caller.check_waiting = [this, ticket] {
      return pending_.Has(ticket) ? OkStatus() : absl::CancelledError("its caller has gone");
    };
    mount_.jobs.Post(LaneOf(node->target), [=, this] {
      auto late = Catching([&] { return work(caller); });
      answer(pending_.Take(ticket), std::move(late));
    });
  }

  // The thread has got its file, so its next open is a first try.
  void EndSecondTry(fuse_req_t request);
  PendingRequests& pending() { return pending_; }
  static JobPool::Lane LaneOf(const Target& target);

 private:
  Caller CallerOf(fuse_req_t request);
  // A quick attempt may fail only for want of time.
  static bool IsWorthAJob(const Status* failure);
  void ReplyStale(fuse_req_t request);

  MountState& mount_;
  PendingRequests pending_;
  Mutex mutex_;
  absl::flat_hash_map<pid_t, Clock::time_point> told_stale_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
