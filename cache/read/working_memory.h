// The memory that decoders work in: windows, scratch buffers and parsed documents.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <set>
#include <vector>

#include "cache/base/allowance.h"
#include "cache/read/frame_cache.h"
#include "formats/core/workspace.h"

namespace framefs {

// Takes that memory out of the cache's budget. One decoder of each depth may exceed the share of
// all, so that a small cache still reads every file. Thread-safe; lock order: this, then the cache.
class WorkingMemory {
 public:
  // Asked to free an idle decoder, for a claim that has waited so long. Returns whether it did.
  using Reclaimer = std::function<bool(Clock::duration waited)>;

  WorkingMemory(FrameCache& cache, const DecoderSettings& settings)
      : cache_(cache), settings_(settings) {}

  // To be called before any decoder runs.
  void SetReclaimer(Reclaimer reclaimer) { reclaimer_ = std::move(reclaimer); }

  // Makes every decoder give up.
  void Stop() { stopping_ = true; }
  Status CheckRunning() const;

 private:
  friend class DecoderResources;

  struct Reservation {
    uint64_t bytes = 0;
    bool exceeds_share = false;
    size_t depth = 0;  // of its source; see ByteSource
  };

  // Raises the reservation to `bytes`.
  Status Raise(Reservation& reservation, uint64_t bytes, WorkAllowance allowance);
  // The same if all reservations then take at most half of the share.
  bool TryRaise(Reservation& reservation, uint64_t bytes);
  uint64_t share() const;
  void Set(Reservation& reservation, Reservation next) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint64_t& SumFor(Reservation reservation) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return reservation.exceeds_share ? excess_ : reserved_;
  }
  void Release(Reservation& reservation);
  std::unique_ptr<Scratch> TakeScratch();
  void ReturnScratch(std::unique_ptr<Scratch> scratch);

  FrameCache& cache_;
  const DecoderSettings& settings_;
  Reclaimer reclaimer_;
  std::atomic<bool> stopping_ = false;
  Mutex mutex_;
  Condition released_;
  uint64_t reserved_ ABSL_GUARDED_BY(mutex_) = 0;  // without the excess
  uint64_t excess_ ABSL_GUARDED_BY(mutex_) = 0;
  std::set<size_t> depths_in_excess_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::unique_ptr<Scratch>> spare_ ABSL_GUARDED_BY(mutex_);
};

// One decoder's scratch and its share of working memory, for as long as this lives. Not
// thread-safe.
class DecoderResources final : public DecoderLimits {
 public:
  // With WorkAllowance::Instant, a claim never waits. That is for small frames, whose claims are
  // small.
  DecoderResources(WorkingMemory& memory, WorkAllowance allowance, size_t depth = 0)
      : memory_(memory), allowance_(allowance), reservation_{.depth = depth} {}
  // Counts its work, and refuses a claim that is more than the request's allowance.
  DecoderResources(WorkingMemory& memory, WorkCounter& work)
      : memory_(memory),
        allowance_(work.allowance()),
        work_(&work),
        reservation_{.depth = work.depth()} {}
  DecoderResources(const DecoderResources&) = delete;
  DecoderResources& operator=(const DecoderResources&) = delete;
  ~DecoderResources() override;

  Workspace workspace();
  // Memory that the decoder's user needs besides.
  Status ClaimForOutput(uint64_t bytes);
  // Until the next call, its work counts toward `work`, which may be null.
  void CountWith(WorkCounter* work) { work_ = work; }

  // See ScanContext.
  bool TryClaim(uint64_t bytes);

  Status Claim(uint64_t bytes) override;
  Status Advance(uint64_t bytes) override;
  const DecoderSettings& settings() const override { return memory_.settings_; }

 private:
  WorkingMemory& memory_;
  const WorkAllowance allowance_;
  WorkCounter* work_ = nullptr;
  std::unique_ptr<Scratch> scratch_;
  uint64_t for_output_ = 0;
  WorkingMemory::Reservation reservation_;
};

}  // namespace framefs
