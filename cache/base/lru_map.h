// The one list of what was used least recently.
#pragma once

#include <cstdint>
#include <list>
#include <utility>

#include "absl/container/flat_hash_map.h"

namespace framefs {

// A map that knows the order in which its entries were used, and the sum of their charges. It
// evicts nothing by itself. Entries stay in place until they are removed. Not thread-safe.
template <typename Key, typename Value>
class LruMap {
 public:
  struct Entry {
    Key key;
    Value value;
    uint64_t charge;
  };
  // Removed entries go here, so that their owner can destroy them after it has unlocked.
  using Removed = std::list<Entry>;

  size_t size() const { return entries_.size(); }
  bool empty() const { return entries_.empty(); }
  uint64_t charge() const { return charge_; }

  // From the entry that was used longest ago.
  auto begin() { return entries_.begin(); }
  auto end() { return entries_.end(); }
  Entry& oldest() { return entries_.front(); }

  // Null if it is absent. Peek leaves the order as it is.
  Value* Peek(const Key& key) {
    const auto found = by_key_.find(key);
    return found == by_key_.end() ? nullptr : &found->second->value;
  }
  Value* Use(const Key& key) {
    const auto found = by_key_.find(key);
    if (found == by_key_.end()) return nullptr;
    entries_.splice(entries_.end(), entries_, found->second);
    return &found->second->value;
  }

  Value& Put(Key key, Value value, uint64_t charge, Removed& replaced) {
    Remove(key, replaced);
    Removed added;
    added.push_back({std::move(key), std::move(value), charge});
    return Adopt(added);
  }

  void Remove(const Key& key, Removed& removed) {
    const auto found = by_key_.extract(key);
    if (!found) return;
    charge_ -= found.mapped()->charge;
    removed.splice(removed.end(), entries_, found.mapped());
  }

  // The entry, which must be here, becomes the newest of `other`. That may be this map.
  void MoveTo(const Key& key, LruMap& other) {
    if (&other == this) {
      Use(key);
      return;
    }
    Removed moved;
    Remove(key, moved);
    other.Adopt(moved);
  }

  // If the oldest entry stays, it becomes the newest.
  void RemoveOldestUnless(bool stays, Removed& removed) {
    if (!stays) return Remove(oldest().key, removed);
    Use(oldest().key);
  }
  // Removes the oldest entries while the charge is over `capacity`, but leaves `kept` of them.
  void Trim(uint64_t capacity, size_t kept, Removed& removed) {
    while (charge_ > capacity && size() > kept) Remove(oldest().key, removed);
  }

 private:
  Value& Adopt(Removed& one) {
    by_key_.emplace(one.front().key, one.begin());
    charge_ += one.front().charge;
    entries_.splice(entries_.end(), one);
    return entries_.back().value;
  }

  std::list<Entry> entries_;
  absl::flat_hash_map<Key, typename std::list<Entry>::iterator> by_key_;
  uint64_t charge_ = 0;
};

}  // namespace framefs
