#include "cache/source/source_inode.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

namespace framefs {

size_t DescriptorPool::CapacityForProcess() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  return std::clamp<size_t>(limit.rlim_cur / 2, 8, 8192);
}

void DescriptorPool::ReserveTable() const {
  const Fd high(
      fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, std::min<int>(static_cast<int>(capacity_), 1000)));
}

void DescriptorPool::CloseIdle() {
  const Clock::time_point cutoff = Clock::now() - timing::kDescriptorIdle;
  Slots::Removed closed;
  const MutexLock lock(mutex_);
  while (!unheld_.empty() && unheld_.oldest().value.last_used < cutoff)
    unheld_.Remove(unheld_.oldest().key, closed);
}

SourceInode::~SourceInode() {
  DescriptorPool::Slots::Removed closed;
  const MutexLock lock(pool_.mutex_);
  slots().Remove(this, closed);
}

StatusOr<std::shared_ptr<const Fd>> SourceInode::Descriptor(WorkAllowance allowance) {
  // Files that no one holds are only kept for a request that is about to follow.
  constexpr size_t kMostUnheld = 64;
  DescriptorPool::Slots::Removed closed;
  MutexLock lock(pool_.mutex_);
  if (DescriptorPool::Slot* const slot = slots().Use(this)) {
    slot->last_used = Clock::now();
    return slot->fd;
  }
  lock.Unlock();
  ASSIGN_OR_RETURN(Fd fd, pool_.tree_.OpenFile(path_, first_stat_, allowance));
  const auto opened = std::make_shared<const Fd>(std::move(fd));
  lock.Lock();
  if (pool_.unheld_.size() >= kMostUnheld ||
      pool_.unheld_.size() + pool_.held_.size() >= pool_.capacity_) {
    DescriptorPool::Slots& crowded = pool_.unheld_.empty() ? pool_.held_ : pool_.unheld_;
    crowded.Remove(crowded.oldest().key, closed);
  }
  return slots().Put(this, {opened, Clock::now()}, 1, closed).fd;
}

void SourceInode::ReplaceDescriptor(std::shared_ptr<const Fd> fd) {
  const MutexLock lock(pool_.mutex_);
  if (DescriptorPool::Slot* const slot = slots().Use(this)) slot->fd.swap(fd);
}

std::shared_ptr<SourceInode> SourceInode::HoldIfThereIsRoom(
    const std::shared_ptr<SourceInode>& file) {
  DescriptorPool& pool = file->pool_;
  MutexLock lock(pool.mutex_);
  if (pool.held_.size() >= pool.capacity_ - pool.capacity_ / 8) return nullptr;
  lock.Unlock();
  file->Hold();
  return {file.get(), [file](SourceInode*) { file->Release(); }};
}

void SourceInode::ChangeHolders(int change) {
  const MutexLock lock(pool_.mutex_);
  DescriptorPool::Slots& before = slots();
  holders_ += change;
  if (before.Peek(this) != nullptr) before.MoveTo(this, slots());
}

}  // namespace framefs
