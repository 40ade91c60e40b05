#include "cache/working_memory.h"

#include <malloc.h>

#include <algorithm>

#include "cache/heap.h"

namespace framefs {
namespace {

// These are part of the constant by which memory may exceed the budget.
constexpr uint64_t kUncounted = 256 * kKiB;
constexpr uint64_t kNeverWaits = kMiB;
constexpr uint64_t kSmallestShare = 32 * kMiB;
constexpr uint64_t kSpareScratchBytes = 16 * kMiB;
constexpr uint64_t kContextSize = 256 * kKiB;

}  // namespace

Status WorkingMemory::CheckRunning() const {
  return stopping_ ? absl::CancelledError("framefs is stopping") : OkStatus();
}

Status WorkingMemory::Acquire(uint64_t bytes, bool may_wait, Lease& lease) {
  const uint64_t share = std::max(cache_.budget() / 4 * 3, kSmallestShare);
  const Clock::time_point start = Clock::now();
  std::unique_lock lock(mutex_);
  while (may_wait && bytes > kNeverWaits && leased_ + bytes > share) {
    if (!overdrawn_) {
      overdrawn_ = true;
      lease = {bytes, true};
      return OkStatus();
    }
    RETURN_IF_ERROR(CheckRunning());
    lock.unlock();
    const bool reclaimed = reclaimer_ && reclaimer_(Clock::now() - start);
    lock.lock();
    if (!reclaimed) released_.wait_for(lock, std::chrono::milliseconds(20));
  }
  lease = {bytes, false};
  cache_.SetWorkingMemory(leased_ += bytes);
  lock.unlock();
  // A block this large is mapped anew, so what was evicted for it must go back to the system.
  if (bytes >= kSmallestShare) malloc_trim(0);
  return OkStatus();
}

void WorkingMemory::Release(Lease& lease) {
  if (lease.bytes == 0) return;
  const std::lock_guard lock(mutex_);
  if (lease.overdraft) {
    overdrawn_ = false;
  } else {
    cache_.SetWorkingMemory(leased_ -= lease.bytes);
  }
  lease = {};
  released_.notify_all();
}

std::unique_ptr<Scratch> WorkingMemory::TakeScratch() {
  AdviseHeap();
  const std::lock_guard lock(mutex_);
  if (spare_.empty()) return std::make_unique<Scratch>();
  std::unique_ptr<Scratch> scratch = std::move(spare_.back());
  spare_.pop_back();
  return scratch;
}

void WorkingMemory::ReturnScratch(std::unique_ptr<Scratch> scratch) {
  const std::lock_guard lock(mutex_);
  uint64_t total = scratch->capacity();
  for (const std::unique_ptr<Scratch>& other : spare_) total += other->capacity() + kContextSize;
  if (total <= kSpareScratchBytes) spare_.push_back(std::move(scratch));
}

Workbench::~Workbench() {
  memory_.ReturnScratch(std::move(scratch_));
  memory_.Release(lease_);
}

Status Workbench::ClaimForOutput(uint64_t bytes) {
  for_output_ = bytes;
  return Claim(for_decoder_);
}

Status Workbench::Claim(uint64_t bytes) {
  for_decoder_ = bytes;
  const uint64_t total = for_decoder_ + for_output_;
  if (total <= std::max(kUncounted, lease_.bytes)) return OkStatus();
  // A request that may not take long must not wait for a large window either.
  if (effort_ != nullptr && total > effort_->allowance()) return Effort::TooMuch();
  // Letting go first means that no one waits while holding what others wait for.
  memory_.Release(lease_);
  return memory_.Acquire(total, pace_ == Pace::kPatient, lease_);
}

Status Workbench::Advance(uint64_t bytes) {
  AdviseHeap();
  RETURN_IF_ERROR(memory_.CheckRunning());
  return effort_ == nullptr ? OkStatus() : effort_->Spend(bytes);
}

}  // namespace framefs
