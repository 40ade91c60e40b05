// Decides when a request thread polls for the next request before it goes to sleep.
#pragma once

#include <algorithm>
#include <cstdint>

namespace framefs {

// A caller that walks a tree sends each request microseconds after the last reply, and waking a
// thread for it takes longer than serving it does. Polling is wasted on a slower caller, and it
// delays one that waits for the same core. So each poll in vain doubles the number of turns that go
// without one. For one thread.
class PollingBackoff {
 public:
  static constexpr uint32_t kMostTurnsSkipped = 255;

  // To be called once before each wait for a request.
  bool TakeTurn() {
    if (turns_to_skip_ == 0) return true;
    --turns_to_skip_;
    return false;
  }

  void NoteRequestCame() { next_backoff_ = 0; }

  void NotePolledInVain() {
    turns_to_skip_ = next_backoff_;
    next_backoff_ = std::min(2 * next_backoff_ + 1, kMostTurnsSkipped);
  }

 private:
  uint32_t turns_to_skip_ = 0;
  uint32_t next_backoff_ = 0;
};

}  // namespace framefs
