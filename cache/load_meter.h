// Tells whether one thread could do all the work that the process is doing.
#pragma once

#include <atomic>
#include <mutex>

#include "absl/base/thread_annotations.h"
#include "cache/clock.h"

namespace framefs {

// Thread-safe.
class LoadMeter {
 public:
  // To be called often while there is work; it takes a reading now and then.
  void Update();
  // False unless the last reading is recent.
  bool is_light() const { return Clock::now() < light_until_.load(); }

 private:
  std::mutex mutex_;
  Clock::time_point read_at_ ABSL_GUARDED_BY(mutex_);
  Clock::duration spent_ ABSL_GUARDED_BY(mutex_){};
  std::atomic<Clock::time_point> light_until_;
};

}  // namespace framefs
