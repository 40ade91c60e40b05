// Tells callers that take turns from callers that follow one another.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

namespace framefs {

// Thread-safe.
class CrowdDetector {
 public:
  // `caller` is the thread behind a request.
  void Observe(uint32_t caller) {
    // The kernel's own requests have no caller.
    if (caller == 0 || last_.exchange(caller) == caller) return;
    if (seen_[caller % seen_.size()].exchange(caller) == caller) ticks_left_ = kTicksRemembered;
  }

  // For one thread, at regular intervals. Returns whether a caller has lately come back.
  bool Tick() {
    if (ticks_left_ == 0) return false;
    --ticks_left_;
    return true;
  }

 private:
  static constexpr int kTicksRemembered = 20;

  std::atomic<uint32_t> last_ = 0;
  std::array<std::atomic<uint32_t>, 256> seen_{};
  std::atomic<int> ticks_left_ = 0;
};

}  // namespace framefs
