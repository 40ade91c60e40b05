// Bounds how many threads do something at once. Thread-safe.
// libstdc++'s std::counting_semaphore can miss a release and sleep for ever (GCC bug 104928).
#pragma once

#include <memory>

#include "cache/base/allowance.h"
#include "cache/base/mutex.h"

namespace framefs {

class Semaphore {
  struct Releaser {
    void operator()(Semaphore* semaphore) const { semaphore->Release(); }
  };

 public:
  // It is given back when it is destroyed, which must be before the semaphore is.
  using Slot = std::unique_ptr<Semaphore, Releaser>;

  explicit Semaphore(size_t slots) : free_slots_(slots) {}

  // Waits for a free slot, for as long as the caller of `allowance` does.
  StatusOr<Slot> Acquire(WorkAllowance allowance) {
    MutexLock lock(mutex_);
    while (free_slots_ == 0) {
      RETURN_IF_ERROR(allowance.CheckWanted());
      released_.WaitFor(lock, timing::kInterruptPoll);
    }
    --free_slots_;
    return Slot(this);
  }

 private:
  void Release() {
    const MutexLock lock(mutex_);
    ++free_slots_;
    released_.NotifyOne();
  }

  Mutex mutex_;
  Condition released_;
  size_t free_slots_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
