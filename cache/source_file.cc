#include "cache/source_file.h"

#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>

namespace framefs {

size_t DescriptorPool::CapacityForProcess() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  return std::clamp<size_t>(limit.rlim_cur / 2, 8, 8192);
}

void DescriptorPool::ReserveTable() const {
  const Fd high(
      fcntl(tree_.root(), F_DUPFD_CLOEXEC, std::min<int>(static_cast<int>(capacity_), 1000)));
}

void DescriptorPool::CloseIdle() {
  const Clock::time_point cutoff = Clock::now() - std::chrono::seconds(1);
  std::list<Slot> closed;
  const std::lock_guard lock(mutex_);
  while (!loose_.empty() && loose_.front().last_used < cutoff)
    loose_.front().file->GiveUpSlot(closed);
}

SourceFile::~SourceFile() {
  Slots closed;
  const std::lock_guard lock(pool_.mutex_);
  if (has_slot_) GiveUpSlot(closed);
}

StatusOr<std::shared_ptr<const Fd>> SourceFile::Descriptor() {
  // Files that no one holds are only kept for a request that is about to follow.
  constexpr size_t kMostLoose = 64;
  Slots closed;
  std::shared_ptr<const Fd> opened;
  std::unique_lock lock(pool_.mutex_);
  if (!has_slot_) {
    lock.unlock();
    ASSIGN_OR_RETURN(Fd fd, pool_.tree_.OpenFile(path_, identity_));
    opened = std::make_shared<const Fd>(std::move(fd));
    lock.lock();
  }
  if (!has_slot_) {
    if (pool_.loose_.size() >= kMostLoose ||
        pool_.loose_.size() + pool_.held_.size() >= pool_.capacity_) {
      (pool_.loose_.empty() ? pool_.held_ : pool_.loose_).front().file->GiveUpSlot(closed);
    }
    slot_ = slots().insert(slots().end(), {this, opened, {}});
    has_slot_ = true;
  }
  slots().splice(slots().end(), slots(), slot_);
  slot_->last_used = Clock::now();
  return slot_->fd;
}

void SourceFile::ChangeHolders(int change) {
  const std::lock_guard lock(pool_.mutex_);
  Slots& before = slots();
  holders_ += change;
  if (has_slot_) slots().splice(slots().end(), before, slot_);
}

void SourceFile::GiveUpSlot(Slots& closed) {
  closed.splice(closed.end(), slots(), slot_);
  has_slot_ = false;
}

}  // namespace framefs
