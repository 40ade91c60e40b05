// Results that are computed once, however many threads ask.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "cache/base/allowance.h"
#include "cache/base/lru_map.h"
#include "cache/base/mutex.h"
#include "cache/base/timing.h"

namespace framefs {

// Keeps a value or a permanent failure. After a temporary failure, the next caller tries again.
// Thread-safe; its mutex is not held while building.
template <typename T>
class Once {
 public:
  // Only a request with no limit waits for another thread that is building, and only for as long
  // as it is wanted.
  StatusOr<T> Get(WorkCounter& work, absl::FunctionRef<StatusOr<T>()> build) {
    MutexLock lock(mutex_);
    if (building_ && !work.allowance().is_unlimited()) return work.Refuse();
    while (building_) {
      RETURN_IF_ERROR(work.allowance().CheckWanted());
      built_.WaitFor(lock, timing::kInterruptPoll);
    }
    if (result_) return *result_;
    if (!work.may_read()) return work.Refuse();
    building_ = true;
    lock.Unlock();
    StatusOr<T> result = CatchingExceptions(build);
    lock.Lock();
    building_ = false;
    if (result.ok() || IsPermanent(result.status())) result_ = result;
    built_.NotifyAll();
    return result;
  }

  // The value if it is there, else T().
  T Peek() {
    const MutexLock lock(mutex_);
    return result_ ? result_->value_or(T()) : T();
  }

 private:
  Mutex mutex_;
  Condition built_;
  bool building_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<StatusOr<T>> result_ ABSL_GUARDED_BY(mutex_);
};

// The most recently used of any number of named results. Thread-safe.
template <typename T>
class NamedOnce {
 public:
  std::shared_ptr<Once<T>> Named(const std::string& name, size_t capacity) {
    typename Entries::Removed dropped;
    const MutexLock lock(mutex_);
    if (const auto* const known = entries_.Use(name)) return *known;
    entries_.Trim(capacity - 1, 0, dropped);
    return entries_.Put(name, std::make_shared<Once<T>>(), 1, dropped);
  }

  std::vector<T> Values() {
    std::vector<T> values;
    const MutexLock lock(mutex_);
    for (const auto& entry : entries_) {
      if (T value = entry.value->Peek()) values.push_back(std::move(value));
    }
    return values;
  }

 private:
  using Entries = LruMap<std::string, std::shared_ptr<Once<T>>>;

  Mutex mutex_;
  Entries entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
