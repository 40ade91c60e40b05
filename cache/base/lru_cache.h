// The values that were used last, within a bound.
#pragma once

#include <optional>

#include "absl/functional/function_ref.h"
#include "cache/base/lru_map.h"
#include "cache/base/mutex.h"

namespace framefs {

// Thread-safe. A value that it drops is destroyed after its mutex has been released.
template <typename Key, typename Value>
class LruCache {
 public:
  // The newest `always_kept` values stay even if their charges add up to more than `capacity`.
  explicit LruCache(uint64_t capacity, size_t always_kept = 0)
      : capacity_(capacity), always_kept_(always_kept) {}

  std::optional<Value> Find(const Key& key) {
    const MutexLock lock(mutex_);
    const Value* const found = entries_.Use(key);
    return found == nullptr ? std::nullopt : std::optional(*found);
  }

  void Keep(Key key, Value value, uint64_t charge = 1) {
    typename LruMap<Key, Value>::Removed dropped;
    const MutexLock lock(mutex_);
    entries_.Put(std::move(key), std::move(value), charge, dropped);
    entries_.Trim(capacity_, always_kept_, dropped);
  }

  void DropIf(absl::FunctionRef<bool(const Key&, const Value&)> should_go) {
    typename LruMap<Key, Value>::Removed dropped;
    const MutexLock lock(mutex_);
    for (auto next = entries_.begin(); next != entries_.end();) {
      const auto& entry = *next++;
      if (should_go(entry.key, entry.value)) entries_.Remove(entry.key, dropped);
    }
  }

 private:
  const uint64_t capacity_;
  const size_t always_kept_;
  Mutex mutex_;
  LruMap<Key, Value> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
