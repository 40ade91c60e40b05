// The one way to say whether a call may be slow.
#pragma once

#include <atomic>
#include <cstdint>

#include "formats/core/byte_source.h"

namespace framefs {

// Whether anyone still waits for a request's result.
enum class CallerInterest : uint8_t {
  kWanted,
  kAbandoned,  // it finishes an index that it is building, since others can use that, but no more
  kMustStop,
};

// How much a request may decode, and whether it may wait for others.
class WorkAllowance {
 public:
  // For a request thread: a saved index, a few headers or one small frame, and no waiting.
  static constexpr WorkAllowance Instant() { return WorkAllowance(0); }
  // May decode so many bytes and wait for memory, but not for another request's index.
  static constexpr WorkAllowance UpTo(uint64_t bytes) { return WorkAllowance(bytes); }
  static constexpr WorkAllowance Unlimited() { return WorkAllowance(~uint64_t{0}); }

  // Unlimited, for as long as its caller waits. `interest` must outlive every copy.
  static constexpr WorkAllowance WhileWanted(const std::atomic<CallerInterest>& interest) {
    WorkAllowance allowance = Unlimited();
    allowance.interest_ = &interest;
    return allowance;
  }

  CallerInterest interest() const {
    return interest_ == nullptr ? CallerInterest::kWanted : interest_->load();
  }
  Status CheckWanted() const {
    return interest() == CallerInterest::kWanted ? OkStatus()
                                                 : absl::CancelledError("its caller has gone");
  }
  uint64_t bytes() const { return bytes_; }
  bool is_instant() const { return bytes_ == 0; }
  bool is_unlimited() const { return bytes_ == Unlimited().bytes_; }

 private:
  explicit constexpr WorkAllowance(uint64_t bytes) : bytes_(bytes) {}

  uint64_t bytes_;
  const std::atomic<CallerInterest>* interest_ = nullptr;
};

// The work that one request has caused, counted against its allowance. Thread-safe.
class WorkCounter {
 public:
  explicit WorkCounter(WorkAllowance allowance) : allowance_(allowance) {}
  WorkCounter(WorkAllowance allowance, const ByteSource& source)
      : allowance_(allowance),
        depth_(source.depth()),
        may_read_(source.is_quick() || !allowance.is_instant()) {}

  WorkAllowance allowance() const { return allowance_; }
  size_t depth() const { return depth_; }
  bool may_read() const { return may_read_; }
  uint64_t spent() const { return spent_; }
  // Whether Refuse has been called, which tells that failure from others.
  bool ran_out() const { return ran_out_; }

  Status Spend(uint64_t bytes) {
    if (allowance_.interest() == CallerInterest::kMustStop) return allowance_.CheckWanted();
    return (spent_ += bytes) <= allowance_.bytes() ? OkStatus() : Refuse();
  }
  Status Refuse() {
    ran_out_ = true;
    return absl::UnavailableError("it would take too long");
  }

 private:
  const WorkAllowance allowance_;
  const size_t depth_ = 0;
  const bool may_read_ = true;
  std::atomic<uint64_t> spent_ = 0;
  std::atomic<bool> ran_out_ = false;
};

}  // namespace framefs
