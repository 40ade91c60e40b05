// Results that are computed once, however many threads ask.
#pragma once

#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "formats/core/status.h"

namespace framefs {

// Keeps a value or a lasting failure. After a passing failure, the next caller tries again.
// Thread-safe; its mutex is not held while building.
template <typename T>
class Once {
 public:
  // Without `may_wait`, gives Cancelled while another thread is building.
  StatusOr<T> Get(absl::FunctionRef<StatusOr<T>()> build, bool may_wait = true) {
    std::unique_lock lock(mutex_);
    if (building_ && !may_wait) return absl::CancelledError("it is not ready yet");
    built_.wait(lock, [this] { return !building_; });
    if (result_) return *result_;
    building_ = true;
    lock.unlock();
    StatusOr<T> result = CatchingOutOfMemory(build);
    lock.lock();
    building_ = false;
    if (result.ok() || IsLasting(result.status())) result_ = result;
    built_.notify_all();
    return result;
  }

  // The value if it is there, else T().
  T Peek() {
    const std::lock_guard lock(mutex_);
    return result_ ? result_->value_or(T()) : T();
  }

 private:
  std::mutex mutex_;
  std::condition_variable built_;
  bool building_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<StatusOr<T>> result_ ABSL_GUARDED_BY(mutex_);
};

// The most recently added of any number of named results. Thread-safe.
template <typename T>
class NamedOnce {
 public:
  std::shared_ptr<Once<T>> Named(absl::string_view name, size_t capacity) {
    const std::lock_guard lock(mutex_);
    for (const auto& [its_name, once] : entries_) {
      if (its_name == name) return once;
    }
    while (entries_.size() >= capacity) entries_.pop_front();
    return entries_.emplace_back(name, std::make_shared<Once<T>>()).second;
  }

  std::vector<T> Values() {
    std::vector<T> values;
    const std::lock_guard lock(mutex_);
    for (const auto& entry : entries_) {
      if (T value = entry.second->Peek()) values.push_back(std::move(value));
    }
    return values;
  }

 private:
  std::mutex mutex_;
  std::list<std::pair<std::string, std::shared_ptr<Once<T>>>> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
