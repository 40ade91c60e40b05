#include "fs/mount/pending_requests.h"

#include <cerrno>
#include <vector>

namespace framefs {

PendingRequests::PendingRequests(std::function<void()> chore) : chore_(std::move(chore)) {
  watcher_ = std::thread([this] { Watch(); });
}

PendingRequests::~PendingRequests() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  watcher_.join();
  for (const auto& [ticket, request] : requests_) fuse_reply_err(request, ENOTCONN);
}

PendingRequests::Ticket PendingRequests::Add(fuse_req_t request) {
  const std::lock_guard lock(mutex_);
  const Ticket ticket{++issued_};
  requests_.emplace(ticket, request);
  if (std::exchange(dozing_, false)) wake_.notify_one();
  return ticket;
}

fuse_req_t PendingRequests::Take(Ticket ticket) {
  const std::lock_guard lock(mutex_);
  const auto found = requests_.extract(ticket);
  return found ? found.mapped() : nullptr;
}

void PendingRequests::Watch() {
  std::unique_lock lock(mutex_);
  for (uint64_t seen = issued_; !stopping_;) {
    dozing_ = requests_.empty() && std::exchange(seen, issued_) == issued_;
    wake_.wait_for(lock, std::chrono::milliseconds(dozing_ ? 1000 : 100));
    std::vector<fuse_req_t> interrupted;
    absl::erase_if(requests_, [&](const auto& entry) {
      if (fuse_req_interrupted(entry.second) == 0) return false;
      interrupted.push_back(entry.second);
      return true;
    });
    lock.unlock();
    for (fuse_req_t request : interrupted) fuse_reply_err(request, EINTR);
    chore_();
    lock.lock();
  }
}

}  // namespace framefs
