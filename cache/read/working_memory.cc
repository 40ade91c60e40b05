#include "cache/read/working_memory.h"

#include <malloc.h>

#include <algorithm>

namespace framefs {
namespace {

// These are part of the constant by which memory may exceed the budget.
constexpr uint64_t kUncounted = 256 * kKiB;
constexpr uint64_t kNeverWaits = kMiB;
constexpr uint64_t kSmallestShare = 40 * kMiB;
constexpr uint64_t kSpareScratchBytes = 16 * kMiB;
constexpr uint64_t kContextSize = 256 * kKiB;

// A block this large is mapped anew, so what was evicted or freed must go back to the system.
constexpr uint64_t kLargeReservation = 32 * kMiB;

}  // namespace

Status WorkingMemory::CheckRunning() const {
  return stopping_ ? absl::CancelledError("framefs is stopping") : OkStatus();
}

uint64_t WorkingMemory::share() const { return std::max(cache_.budget() / 4 * 3, kSmallestShare); }

// Whoever exceeds the share waits for no memory, but at most for a decoder of a lower depth, which
// may exceed it too. So those who wait while they hold a reservation are sure to get on.
Status WorkingMemory::Raise(Reservation& reservation, uint64_t bytes, WorkAllowance allowance) {
  const Clock::time_point start = Clock::now();
  const bool may_wait = !allowance.is_instant() && bytes > kNeverWaits;
  MutexLock lock(mutex_);
  bool exceeds_share = reservation.exceeds_share;
  while (may_wait && !exceeds_share && reserved_ - reservation.bytes + bytes > share()) {
    RETURN_IF_ERROR(CheckRunning());
    const Clock::duration waited = Clock::now() - start;
    lock.Unlock();
    const bool reclaimed = reclaimer_ && reclaimer_(waited);
    lock.Lock();
    if (reclaimed) continue;
    // A large claim that would fit in the share had better wait for room than raise the peak. It
    // cannot if it holds memory that others may be waiting for.
    const bool had_better_wait = bytes > kLargeReservation && bytes <= share() &&
                                 reservation.bytes <= kNeverWaits &&
                                 waited <= timing::kMemoryStarved;
    exceeds_share = !depths_in_excess_.contains(reservation.depth) && !had_better_wait;
    if (!exceeds_share) released_.WaitFor(lock, timing::kMemoryPoll);
  }
  Set(reservation, {bytes, exceeds_share, reservation.depth});
  lock.Unlock();
  if (bytes >= kLargeReservation) malloc_trim(0);
  return OkStatus();
}

bool WorkingMemory::TryRaise(Reservation& reservation, uint64_t bytes) {
  const MutexLock lock(mutex_);
  if (reserved_ + bytes > share() / 2 + reservation.bytes) return false;
  Set(reservation, {bytes, reservation.exceeds_share, reservation.depth});
  return true;
}

void WorkingMemory::Set(Reservation& reservation, Reservation next) {
  SumFor(reservation) -= reservation.bytes;
  SumFor(next) += next.bytes;
  if (reservation.exceeds_share) depths_in_excess_.erase(reservation.depth);
  if (next.exceeds_share) depths_in_excess_.insert(next.depth);
  reservation = next;
  cache_.SetWorkingMemory(reserved_ + excess_);
}

void WorkingMemory::Release(Reservation& reservation) {
  if (reservation.bytes == 0) return;
  if (reservation.bytes >= kLargeReservation) malloc_trim(0);
  const MutexLock lock(mutex_);
  Set(reservation, {});
  released_.NotifyAll();
}

std::unique_ptr<Scratch> WorkingMemory::TakeScratch() {
  cache_.huge_pages().Advise();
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
  memory_.Release(reservation_);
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
  if (total <= std::max(kUncounted, reservation_.bytes)) return OkStatus();
  if (work_ != nullptr && total > work_->allowance().bytes()) return work_->Refuse();
  return memory_.Raise(reservation_, total, allowance_);
}

bool DecoderResources::TryClaim(uint64_t bytes) {
  const uint64_t total = bytes + for_output_;
  return total <= reservation_.bytes || memory_.TryRaise(reservation_, total);
}

Status DecoderResources::Advance(uint64_t bytes) {
  memory_.cache_.huge_pages().Advise();
  RETURN_IF_ERROR(memory_.CheckRunning());
  return work_ == nullptr ? OkStatus() : work_->Spend(bytes);
}

}  // namespace framefs
