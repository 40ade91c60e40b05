#include "cache/read/working_memory.h"

#include <malloc.h>

#include <algorithm>

#include "cache/base/heap.h"

namespace framefs {
namespace {

// These are part of the constant by which memory may exceed the budget.
constexpr uint64_t kUncounted = 256 * kKiB;
constexpr uint64_t kNeverWaits = kMiB;
constexpr uint64_t kSmallestShare = 40 * kMiB;
constexpr uint64_t kSpareScratchBytes = 16 * kMiB;
constexpr uint64_t kContextSize = 256 * kKiB;

// A block this large is mapped anew, so what was evicted or freed must go back to the system.
constexpr uint64_t kLargeLease = 32 * kMiB;

}  // namespace

Status WorkingMemory::CheckRunning() const {
  return stopping_ ? absl::CancelledError("framefs is stopping") : OkStatus();
}

// Whoever has the overdraft never waits. So those who wait while they hold a lease are sure to get
// on.
Status WorkingMemory::Raise(Lease& lease, uint64_t bytes, Allowance allowance) {
  const uint64_t share = std::max(cache_.budget() / 4 * 3, kSmallestShare);
  const Clock::time_point start = Clock::now();
  const bool may_wait = !allowance.is_instant() && bytes > kNeverWaits;
  MutexLock lock(mutex_);
  bool overdraft = lease.overdraft;
  while (may_wait && !overdraft && leased_ - lease.bytes + bytes > share) {
    RETURN_IF_ERROR(CheckRunning());
    const Clock::duration waited = Clock::now() - start;
    lock.Unlock();
    const bool reclaimed = reclaimer_ && reclaimer_(waited);
    lock.Lock();
    if (reclaimed) continue;
    overdraft = overdraft_ == 0 && (bytes <= kLargeLease || bytes > share ||
                                    lease.bytes > kNeverWaits || waited > timing::kMemoryStarved);
    if (!overdraft) released_.WaitFor(lock, timing::kMemoryPoll);
  }
  Set(lease, {bytes, overdraft});
  lock.Unlock();
  if (bytes >= kLargeLease) malloc_trim(0);
  return OkStatus();
}

void WorkingMemory::Set(Lease& lease, Lease next) {
  (lease.overdraft ? overdraft_ : leased_) -= lease.bytes;
  (next.overdraft ? overdraft_ : leased_) += next.bytes;
  lease = next;
  cache_.SetWorkingMemory(leased_ + overdraft_);
}

void WorkingMemory::Release(Lease& lease) {
  if (lease.bytes == 0) return;
  if (lease.bytes >= kLargeLease) malloc_trim(0);
  const MutexLock lock(mutex_);
  Set(lease, {});
  released_.NotifyAll();
}

std::unique_ptr<Scratch> WorkingMemory::TakeScratch() {
  AdviseHeap();
  const MutexLock lock(mutex_);
  if (spare_.empty()) return std::make_unique<Scratch>();
  std::unique_ptr<Scratch> scratch = std::move(spare_.back());
  spare_.pop_back();
  return scratch;
}

void WorkingMemory::ReturnScratch(std::unique_ptr<Scratch> scratch) {
  const MutexLock lock(mutex_);
  uint64_t total = scratch->capacity();
  for (const std::unique_ptr<Scratch>& other : spare_) total += other->capacity() + kContextSize;
  if (total <= kSpareScratchBytes) spare_.push_back(std::move(scratch));
}

DecoderResources::~DecoderResources() {
  if (scratch_ != nullptr) memory_.ReturnScratch(std::move(scratch_));
  memory_.Release(lease_);
}

Workspace DecoderResources::workspace() {
  if (scratch_ == nullptr) scratch_ = memory_.TakeScratch();
  return {*scratch_, *this};
}

Status DecoderResources::ClaimForOutput(uint64_t bytes) {
  for_output_ = bytes;
  return Claim(0);
}

Status DecoderResources::Claim(uint64_t bytes) {
  const uint64_t total = bytes + for_output_;
  if (total <= std::max(kUncounted, lease_.bytes)) return OkStatus();
  if (work_ != nullptr && total > work_->allowance().bytes()) return work_->Refuse();
  return memory_.Raise(lease_, total, allowance_);
}

Status DecoderResources::Advance(uint64_t bytes) {
  AdviseHeap();
  RETURN_IF_ERROR(memory_.CheckRunning());
  return work_ == nullptr ? OkStatus() : work_->Spend(bytes);
}

}  // namespace framefs
