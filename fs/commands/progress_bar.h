// A progress bar on standard error, counted in bytes of sources.
#pragma once

#include <string>
#include <thread>

#include "absl/functional/function_ref.h"
#include "cache/base/mutex.h"
#include "cache/base/stats.h"
#include "cache/base/timing.h"

namespace framefs {

// One line of at most `width` characters. The narrower it is, the fewer parts it has.
std::string DrawProgress(uint64_t done, uint64_t total, double seconds, size_t width);

// Work comes in passes over a file. Within a pass, the bar follows `bytes_read`. Thread-safe.
class ProgressBar {
 public:
  ProgressBar(bool visible, uint64_t total, const Counter& bytes_read);
  ~ProgressBar() { Stop(); }
  // Leaves the line blank.
  void Stop();

  // Ends the pass before.
  void StartPass(uint64_t size);
  // For a file that turns out to need two passes.
  void AddToTotal(uint64_t size);

  // Runs `print` on a blank line.
  void Interrupt(absl::FunctionRef<void()> print);

 private:
  void Draw() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Erase() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Counter& bytes_read_;
  const Clock::time_point start_ = Clock::now();
  Mutex mutex_;
  Condition wake_;
  uint64_t total_ ABSL_GUARDED_BY(mutex_);
  uint64_t done_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t pass_size_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t read_before_pass_ ABSL_GUARDED_BY(mutex_) = 0;
  bool drawn_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread painter_;
};

}  // namespace framefs
