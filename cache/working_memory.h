// The memory that decoders work in: windows, scratch buffers and parsed documents.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "cache/clock.h"
#include "cache/frame_cache.h"
#include "formats/core/workspace.h"

namespace framefs {

// Takes that memory out of the cache's budget. One decoder at a time may have an overdraft, so
// that a small cache still reads every file. Thread-safe; lock order: this, then the cache.
class WorkingMemory {
 public:
  // Asked to free an idle decoder, for a claim that has waited so long. Returns whether it did.
  using Reclaimer = std::function<bool(Clock::duration waited)>;

  explicit WorkingMemory(FrameCache& cache) : cache_(cache) {}

  // To be called before any decoder runs.
  void SetReclaimer(Reclaimer reclaimer) { reclaimer_ = std::move(reclaimer); }

  // Makes every decoder give up.
  void Stop() { stopping_ = true; }
  Status CheckRunning() const;

 private:
  friend class Workbench;

  struct Lease {
    uint64_t bytes = 0;
    bool overdraft = false;
  };

  Status Acquire(uint64_t bytes, bool may_wait, Lease& lease);
  void Release(Lease& lease);
  std::unique_ptr<Scratch> TakeScratch();
  void ReturnScratch(std::unique_ptr<Scratch> scratch);

  FrameCache& cache_;
  Reclaimer reclaimer_;
  std::atomic<bool> stopping_ = false;
  std::mutex mutex_;
  std::condition_variable released_;
  uint64_t leased_ ABSL_GUARDED_BY(mutex_) = 0;
  bool overdrawn_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::unique_ptr<Scratch>> spare_ ABSL_GUARDED_BY(mutex_);
};

// The work that one request has caused, and may cause. Thread-safe.
class Effort {
 public:
  static constexpr uint64_t kUnlimited = ~uint64_t{0};

  // Enough to load a saved index or to walk a small file's headers, but not to decode.
  static constexpr uint64_t kInstant = 0;

  explicit Effort(uint64_t allowance = kUnlimited) : allowance_(allowance) {}

  uint64_t allowance() const { return allowance_; }
  bool is_instant() const { return allowance_ == kInstant; }
  uint64_t spent() const { return spent_; }
  // Cancelled once the allowance is used up.
  Status Spend(uint64_t bytes) { return (spent_ += bytes) <= allowance_ ? OkStatus() : TooMuch(); }
  static Status TooMuch() { return absl::CancelledError("it would take too long"); }

 private:
  const uint64_t allowance_;
  std::atomic<uint64_t> spent_ = 0;
};

// One decoder's share of working memory, for as long as this lives. Not thread-safe.
class Workbench final : public Supervisor {
 public:
  enum class Pace {
    kQuick,  // a small frame: its claims are small, and never wait
    kPatient,
  };

  Workbench(WorkingMemory& memory, Pace pace, Effort* effort = nullptr)
      : memory_(memory), pace_(pace), effort_(effort), scratch_(memory.TakeScratch()) {}
  Workbench(const Workbench&) = delete;
  Workbench& operator=(const Workbench&) = delete;
  ~Workbench() override;

  Workspace workspace() { return {*scratch_, *this}; }
  // Memory that the decoder's user needs besides.
  Status ClaimForOutput(uint64_t bytes);

  Status Claim(uint64_t bytes) override;
  Status Advance(uint64_t bytes) override;

 private:
  WorkingMemory& memory_;
  const Pace pace_;
  Effort* const effort_;
  std::unique_ptr<Scratch> scratch_;
  uint64_t for_decoder_ = 0;
  uint64_t for_output_ = 0;
  WorkingMemory::Lease lease_;
};

}  // namespace framefs
