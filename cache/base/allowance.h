// The one way to say whether a call may be slow.
#pragma once

#include <atomic>
#include <cstdint>

#include "formats/core/status.h"

namespace framefs {

// How much a request may decode, and whether it may wait for others.
class Allowance {
 public:
  // For a request thread: a saved index, a few headers or one small frame, and no waiting.
  static constexpr Allowance Instant() { return Allowance(0); }
  // May decode so many bytes and wait for memory, but not for another request's index.
  static constexpr Allowance UpTo(uint64_t bytes) { return Allowance(bytes); }
  static constexpr Allowance Unlimited() { return Allowance(~uint64_t{0}); }

  uint64_t bytes() const { return bytes_; }
  bool is_instant() const { return bytes_ == 0; }
  bool is_unlimited() const { return bytes_ == Unlimited().bytes_; }

 private:
  explicit constexpr Allowance(uint64_t bytes) : bytes_(bytes) {}

  uint64_t bytes_;
};

// The work that one request has caused, held against its allowance. Thread-safe.
class WorkCounter {
 public:
  explicit WorkCounter(Allowance allowance) : allowance_(allowance) {}

  Allowance allowance() const { return allowance_; }
  uint64_t spent() const { return spent_; }
  // Whether Refuse has been called, which tells that failure from others.
  bool ran_out() const { return ran_out_; }

  Status Spend(uint64_t bytes) {
    return (spent_ += bytes) <= allowance_.bytes() ? OkStatus() : Refuse();
  }
  Status Refuse() {
    ran_out_ = true;
    return absl::UnavailableError("it would take too long");
  }

 private:
  const Allowance allowance_;
  std::atomic<uint64_t> spent_ = 0;
  std::atomic<bool> ran_out_ = false;
};

}  // namespace framefs
