#include "fs/mount/fuse/pending_requests.h"

#include <utility>
#include <vector>

#include "fs/mount/fuse/credentials.h"

namespace framefs {

void PendingRequests::Start(std::function<void()> housekeeping) {
  watcher_ = std::thread([this, housekeeping = std::move(housekeeping)] { Watch(housekeeping); });
}

void PendingRequests::Stop() {
  MutexLock lock(mutex_);
  stopping_ = true;
  auto unanswered = std::exchange(requests_, {});
  lock.Unlock();
  wake_.NotifyOne();
  if (watcher_.joinable()) watcher_.join();
  for (auto& [ticket, pending] : unanswered) pending.request.ReplyError(ENOTCONN);
}

std::shared_ptr<PendingRequests::Ticket> PendingRequests::Add(Request request,
                                                              OnAbandoned on_abandoned) {
  MutexLock lock(mutex_);
  const uint64_t number = ++issued_;
  lock.Unlock();
  auto ticket = std::make_shared<Ticket>(*this, number);
  lock.Lock();
  requests_.emplace(number, PendingRequest{std::move(request), std::move(on_abandoned)});
  if (std::exchange(is_idle_, false)) wake_.NotifyOne();
  lock.Unlock();
  return ticket;
}

PendingRequests::PendingRequest PendingRequests::Take(uint64_t ticket) {
  const MutexLock lock(mutex_);
  auto found = requests_.extract(ticket);
  return found ? std::move(found.mapped()) : PendingRequest();
}

void PendingRequests::Watch(const std::function<void()>& housekeeping) {
  MutexLock lock(mutex_);
  for (uint64_t seen = issued_; !stopping_;) {
    is_idle_ = requests_.empty() && std::exchange(seen, issued_) == issued_;
    wake_.WaitFor(lock, is_idle_ ? Clock::duration(timing::kHousekeeping) : timing::kInterruptPoll);
    std::vector<std::pair<uint64_t, fuse_ctx>> interrupted;
    for (const auto& [ticket, pending] : requests_) {
      if (fuse_req_interrupted(pending.request.get()) != 0)
        interrupted.emplace_back(ticket, *fuse_req_ctx(pending.request.get()));
    }
    lock.Unlock();
    for (const auto& [ticket, caller] : interrupted) {
      PendingRequest abandoned = MustBeLetGo(caller) ? Take(ticket) : PendingRequest();
      if (abandoned.on_abandoned) abandoned.on_abandoned(ticket);
      abandoned.request.ReplyError(EINTR);
    }
    housekeeping();
    lock.Lock();
  }
}

}  // namespace framefs
