#include "cache/frame_cache.h"

#include <algorithm>

#include "cache/heap.h"

namespace framefs {

FrameCache::Pin& FrameCache::Pin::operator=(Pin&& other) noexcept {
  std::swap(cache_, other.cache_);
  std::swap(entry_, other.entry_);
  return *this;
}

FrameCache::Pin::~Pin() {
  if (cache_ != nullptr) cache_->Unpin(entry_);
}

uint64_t FrameCache::ChargeOf(uint64_t size) {
  constexpr uint64_t kBookkeeping = sizeof(Entry) + 96;
  return size + kBufferSlack + kBookkeeping;
}

StatusOr<FrameCache::Pin> FrameCache::Get(const PieceKey& key, uint64_t size, Use use,
                                          bool holds_pins, Loader load) {
  std::unique_lock lock(mutex_);
  auto found = by_key_.find(key);
  // Whoever holds a pin never waits here, so those who do wait are sure to be let in.
  for (; found == by_key_.end() && !holds_pins && !MayPin(size); found = by_key_.find(key)) {
    unpinned_.wait(lock);
  }
  if (found == by_key_.end()) {
    stats_.misses.Add();
    return Load(lock, key, size, use, load);
  }
  const Entries::iterator entry = found->second;
  stats_.hits.Add();
  AddPin(*entry);
  Record(entry, use);
  loaded_.wait(lock, [&] { return !entry->loading; });
  lock.unlock();
  Pin pin(this, entry);
  RETURN_IF_ERROR(entry->failure);
  return pin;
}

void FrameCache::Prefetch(const PieceKey& key, uint64_t size, Loader load) {
  std::unique_lock lock(mutex_);
  if (!by_key_.contains(key) && MayPin(size)) Load(lock, key, size, {}, load).IgnoreError();
}

StatusOr<FrameCache::Pin> FrameCache::Load(std::unique_lock<std::mutex>& lock, const PieceKey& key,
                                           uint64_t size, Use use, Loader load) {
  Entries dropped;
  const Entries::iterator entry = Add(key, size, dropped);
  entry->loading = true;
  Record(entry, use);
  lock.unlock();
  Pin pin(this, entry);
  dropped.clear();
  AdviseHeap();
  const Status status = CatchingOutOfMemory([&] { return load(entry->buffer.Reset(size)); });
  if (!status.ok()) entry->buffer = Buffer();
  lock.lock();
  entry->failure = status;
  entry->loading = false;
  const bool awaited = entry->pins > 1;
  lock.unlock();
  if (awaited) loaded_.notify_all();
  RETURN_IF_ERROR(status);
  return pin;
}

std::optional<FrameCache::Pin> FrameCache::Find(const PieceKey& key, Use use) {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) return std::nullopt;
  stats_.hits.Add();
  AddPin(*found->second);
  Record(found->second, use);
  return Pin(this, found->second);
}

FrameCache::Pin FrameCache::Insert(const PieceKey& key, Buffer bytes, Use use) {
  Entries dropped;
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  const bool is_new = found == by_key_.end();
  const Entries::iterator entry = is_new ? Add(key, bytes.size(), dropped) : found->second;
  if (is_new) {
    entry->buffer = std::move(bytes);
  } else {
    AddPin(*entry);
  }
  Record(entry, use);
  return {this, entry};
}

bool FrameCache::Contains(const PieceKey& key) {
  const std::lock_guard lock(mutex_);
  return by_key_.contains(key);
}

bool FrameCache::IsLoading(const PieceKey& key) {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  return found != by_key_.end() && found->second->loading;
}

bool FrameCache::IsWaitingForReader(const PieceKey& key) {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  return found != by_key_.end() && found->second->served == 0;
}

void FrameCache::SetWorkingMemory(uint64_t bytes) {
  Entries dropped;
  const std::lock_guard lock(mutex_);
  if (working_.exchange(bytes) < bytes) Evict(0, dropped);
}

// However small the budget, a few frames can be in flight at once.
bool FrameCache::MayPin(uint64_t size) const {
  constexpr uint64_t kAlwaysAllowed = 16 * kMiB;
  return pinned_ + size <= std::max(room(), kAlwaysAllowed);
}

void FrameCache::AddPin(Entry& entry) {
  if (entry.pins++ == 0) pinned_ += entry.size;
}

void FrameCache::Unpin(Entries::iterator entry) {
  Entries dropped;
  const std::lock_guard lock(mutex_);
  if (--entry->pins > 0) return;
  pinned_ -= entry->size;
  if (!entry->failure.ok() && !IsLasting(entry->failure)) Drop(entry, dropped);
  unpinned_.notify_all();
}

void FrameCache::Record(Entries::iterator entry, Use use) {
  if (use.bytes == 0) return;
  const bool came_back =
      entry->served > 0 && (!use.continues || entry->served + use.bytes > entry->size);
  entry->served += use.bytes;
  if (came_back || entry->segment == Segment::kProtected) {
    Move(entry, Segment::kProtected);
  } else {
    const Segment when_spent = use.wanted_once ? Segment::kDuplicate : Segment::kSpent;
    Move(entry, use.continues && entry->served == entry->size ? when_spent : Segment::kProbation);
  }
}

void FrameCache::Move(Entries::iterator entry, Segment segment) {
  BytesIn(entry->segment) -= ChargeOf(entry->size);
  BytesIn(segment) += ChargeOf(entry->size);
  EntriesIn(segment).splice(EntriesIn(segment).end(), EntriesIn(entry->segment), entry);
  entry->segment = segment;
}

FrameCache::Entries::iterator FrameCache::Add(const PieceKey& key, uint64_t size,
                                              Entries& dropped) {
  Evict(ChargeOf(size), dropped);
  Entries added;
  const auto entry = added.insert(added.end(), Entry{key, size});
  by_key_.emplace(key, entry);
  EntriesIn(Segment::kProbation).splice(EntriesIn(Segment::kProbation).end(), added);
  BytesIn(Segment::kProbation) += ChargeOf(size);
  used_ += ChargeOf(size);
  AddPin(*entry);
  return entry;
}

void FrameCache::Evict(uint64_t needed, Entries& dropped) {
  // Read-ahead needs the other quarter, or it would evict what it has just decoded.
  while (BytesIn(Segment::kProtected) > room() / 4 * 3) {
    Move(EntriesIn(Segment::kProtected).begin(), Segment::kSpent);
  }
  const auto evict_while = [&](Entries& entries, auto condition) {
    for (auto next = entries.begin(); next != entries.end() && condition();) {
      const auto entry = next++;
      if (entry->pins > 0) continue;
      Drop(entry, dropped);
      stats_.evictions.Add();
    }
  };
  // Reusing these few buffers is much faster than filling fresh memory with a second copy.
  constexpr uint64_t kMostDuplicated = 4 * kMiB;
  evict_while(EntriesIn(Segment::kDuplicate),
              [&] { return BytesIn(Segment::kDuplicate) > kMostDuplicated; });
  for (Entries& entries : segments_) evict_while(entries, [&] { return used_ + needed > room(); });
}

void FrameCache::Drop(Entries::iterator entry, Entries& dropped) {
  BytesIn(entry->segment) -= ChargeOf(entry->size);
  used_ -= ChargeOf(entry->size);
  by_key_.erase(entry->key);
  dropped.splice(dropped.end(), EntriesIn(entry->segment), entry);
}

}  // namespace framefs
