#include "fs/mount/fuse/pending_requests.h"

#include <utility>
#include <vector>

#include "fs/mount/fuse/credentials.h"

namespace framefs {

void PendingRequests::Start(std::function<void()> chore) {
  watcher_ = std::thread([this, chore = std::move(chore)] { Watch(chore); });
}

void PendingRequests::Stop() {
  MutexLock lock(mutex_);
  stopping_ = true;
  const auto unanswered = std::exchange(requests_, {});
  lock.Unlock();
  wake_.NotifyOne();
  if (watcher_.joinable()) watcher_.join();
  for (const auto& [ticket, request] : unanswered) fuse_reply_err(request, ENOTCONN);
}

PendingRequests::Ticket PendingRequests::Add(fuse_req_t request) {
  const MutexLock lock(mutex_);
  const Ticket ticket{++issued_};
  requests_.emplace(ticket, request);
  if (std::exchange(dozing_, false)) wake_.NotifyOne();
  return ticket;
}

bool PendingRequests::Has(Ticket ticket) {
  const MutexLock lock(mutex_);
  return requests_.contains(ticket);
}

fuse_req_t PendingRequests::Take(Ticket ticket) {
  const MutexLock lock(mutex_);
  const auto found = requests_.extract(ticket);
  return found ? found.mapped() : nullptr;
}

void PendingRequests::Watch(const std::function<void()>& chore) {
  MutexLock lock(mutex_);
  for (uint64_t seen = issued_; !stopping_;) {
    dozing_ = requests_.empty() && std::exchange(seen, issued_) == issued_;
    wake_.WaitFor(lock, dozing_ ? Clock::duration(timing::kHousekeeping) : timing::kInterruptPoll);
    std::vector<std::pair<Ticket, fuse_ctx>> interrupted;
    for (const auto& [ticket, request] : requests_) {
      if (fuse_req_interrupted(request) != 0)
        interrupted.emplace_back(ticket, *fuse_req_ctx(request));
    }
    lock.Unlock();
    for (const auto& [ticket, caller] : interrupted) {
      if (fuse_req_t request = MustBeLetGo(caller) ? Take(ticket) : nullptr)
        fuse_reply_err(request, EINTR);
    }
    chore();
    lock.Lock();
  }
}

}  // namespace framefs
