// Notices the filesystems whose requests wait for a server or a slow disk.
#pragma once

#include <sys/types.h>

#include <array>
#include <atomic>

#include "cache/base/timing.h"

namespace framefs {

// A filesystem counts as slow for a while after a request to it has slept for long. One that was
// merely kept off the CPU does not count. Thread-safe, with no lock.
class LatencyWatch {
 public:
  // Times one request, from its construction to its end.
  class RequestTimer {
   public:
    RequestTimer(LatencyWatch& watch, dev_t device);
    RequestTimer(const RequestTimer&) = delete;
    RequestTimer& operator=(const RequestTimer&) = delete;
    ~RequestTimer();

   private:
    LatencyWatch& watch_;
    const dev_t device_;
    const Clock::time_point start_ = Clock::now();
    long sleeps_before_ = -1;  // if they have been counted
  };

  // For a request that has taken very long, and has not ended yet.
  void NoteSlow(dev_t device) {
    StateOf(device).slow_until = any_slow_until_ = Clock::now() + timing::kSlowRemembered;
  }

  bool IsSlow(dev_t device) const { return Clock::now() < StateOf(device).slow_until.load(); }
  bool IsAnySlow() const { return Clock::now() < any_slow_until_.load(); }

 private:
  struct State {
    // Counting a thread's sleeps takes a system call, so that is done only after a long request.
    std::atomic<Clock::time_point> suspected_until;
    std::atomic<Clock::time_point> slow_until;
  };

  // Filesystems may share a state. That costs some needless hints, and changes no answer.
  State& StateOf(dev_t device) const { return states_[device % states_.size()]; }

  mutable std::array<State, 61> states_;
  std::atomic<Clock::time_point> any_slow_until_;
};

}  // namespace framefs
