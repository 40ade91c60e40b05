#include "cache/read/frame_cache.h"

#include <algorithm>

namespace framefs {

FrameCache::Pin& FrameCache::Pin::operator=(Pin&& other) noexcept {
  std::swap(cache_, other.cache_);
  std::swap(entry_, other.entry_);
  return *this;
}

FrameCache::Pin::~Pin() {
  if (cache_ != nullptr) cache_->Unpin(*entry_);
}

uint64_t FrameCache::ChargeOf(uint64_t size) {
  constexpr uint64_t kBookkeeping = sizeof(Entries::Entry) + 96;
  return size + kBufferSlack + kBookkeeping;
}

FrameCache::Entry* FrameCache::Peek(const PieceKey& key) {
  for (const EvictionClass eviction_class :
       {EvictionClass::kProbation, EvictionClass::kProtected, EvictionClass::kReadThrough,
        EvictionClass::kWantedOnce}) {
    if (Entry* const entry = In(eviction_class).Peek(key)) return entry;
  }
  return nullptr;
}

StatusOr<FrameCache::Pin> FrameCache::Get(const PieceKey& key, PieceUse use, bool holds_pins,
                                          Loader load) {
  Entries::Removed dropped;
  MutexLock lock(mutex_);
  Entry* entry = Peek(key);
  // Whoever holds a pin never waits here, so those who do wait are sure to be let in.
  for (; entry == nullptr && !holds_pins && !MayPin(key.size); entry = Peek(key))
    unpinned_.Wait(lock);
  if (entry == nullptr) {
    stats_.misses.Add();
    Entry& added = Add(key, use, dropped);
    lock.Unlock();
    dropped.clear();
    return Load(added, load);
  }
  stats_.hits.Add();
  AddPin(*entry, use);
  while (entry->loading) loaded_.Wait(lock);
  lock.Unlock();
  Pin pin(this, entry);
  RETURN_IF_ERROR(entry->failure);
  return pin;
}

void FrameCache::Prefetch(const PieceKey& key, Loader load) {
  Entries::Removed dropped;
  MutexLock lock(mutex_);
  if (Peek(key) != nullptr || !MayPin(key.size)) return;
  Entry& added = Add(key, {}, dropped);
  lock.Unlock();
  dropped.clear();
  Load(added, load).IgnoreError();
}

StatusOr<FrameCache::Pin> FrameCache::Load(Entry& entry, Loader load) {
  Pin pin(this, &entry);
  huge_pages_.Advise();
  const Status status =
      CatchingExceptions([&] { return load(entry.buffer.Reset(entry.key.size)); });
  if (!status.ok()) entry.buffer = Buffer();
  MutexLock lock(mutex_);
  entry.failure = status;
  entry.loading = false;
  const bool awaited = entry.pins > 1;
  lock.Unlock();
  if (awaited) loaded_.NotifyAll();
  RETURN_IF_ERROR(status);
  return pin;
}

std::optional<FrameCache::Pin> FrameCache::Find(const PieceKey& key, PieceUse use) {
  const MutexLock lock(mutex_);
  Entry* const entry = Peek(key);
  if (entry == nullptr || entry->loading || !entry->failure.ok()) return std::nullopt;
  stats_.hits.Add();
  AddPin(*entry, use);
  return Pin(this, entry);
}

FrameCache::Pin FrameCache::Insert(const PieceKey& key, Buffer bytes, PieceUse use) {
  Entries::Removed dropped;
  const MutexLock lock(mutex_);
  if (Entry* const entry = Peek(key)) {
    AddPin(*entry, use);
    return {this, entry};
  }
  Entry& added = Add(key, use, dropped);
  added.buffer = std::move(bytes);
  added.loading = false;
  if (use.is_by_product) Move(added, EvictionClass::kReadThrough);
  return {this, &added};
}

bool FrameCache::Contains(const PieceKey& key) {
  const MutexLock lock(mutex_);
  return Peek(key) != nullptr;
}

bool FrameCache::IsLoading(const PieceKey& key) {
  const MutexLock lock(mutex_);
  const Entry* const entry = Peek(key);
  return entry != nullptr && entry->loading;
}

bool FrameCache::IsWaitingForReader(const PieceKey& key) {
  const MutexLock lock(mutex_);
  const Entry* const entry = Peek(key);
  return entry != nullptr && entry->served == 0;
}

void FrameCache::SetWorkingMemory(uint64_t bytes) {
  Entries::Removed dropped;
  const MutexLock lock(mutex_);
  if (working_.exchange(bytes) < bytes) Evict(0, dropped);
}

void FrameCache::ShrinkTo(uint64_t bytes) {
  Entries::Removed dropped;
  const MutexLock lock(mutex_);
  Evict(room() - std::min(room(), bytes), dropped);
}

uint64_t FrameCache::RoomForReadAhead() {
  const MutexLock lock(mutex_);
  return std::max(room() / 4,
                  (room() - std::min(room(), In(EvictionClass::kProtected).charge())) / 2);
}

// However small the budget, a few frames can be in flight at once.
bool FrameCache::MayPin(uint64_t size) const {
  constexpr uint64_t kAlwaysAllowed = 16 * kMiB;
  return pinned_ + size <= std::max(room(), kAlwaysAllowed);
}

void FrameCache::AddPin(Entry& entry, PieceUse use) {
  const uint64_t size = entry.key.size;
  if (entry.pins++ == 0) pinned_ += size;
  if (use.bytes > 0 || entry.served == 0) entry.used_at = Clock::now();
  if (use.bytes == 0) return;
  // A reader has come back if it jumps into a piece that was read before, or reads more bytes than
  // the piece holds.
  const bool came_back = entry.served > 0 && (!use.continues || entry.served + use.bytes > size);
  entry.served += use.bytes;
  if (came_back || entry.eviction_class == EvictionClass::kProtected) {
    Move(entry, EvictionClass::kProtected);
  } else {
    const EvictionClass when_read_through =
        use.wanted_once ? EvictionClass::kWantedOnce : EvictionClass::kReadThrough;
    Move(entry,
         use.continues && entry.served == size ? when_read_through : EvictionClass::kProbation);
  }
}

void FrameCache::Unpin(Entry& entry) {
  Entries::Removed dropped;
  const MutexLock lock(mutex_);
  if (--entry.pins > 0) return;
  pinned_ -= entry.key.size;
  if (!entry.failure.ok() && !IsPermanent(entry.failure)) Drop(entry, dropped);
  unpinned_.NotifyAll();
}

void FrameCache::Move(Entry& entry, EvictionClass eviction_class) {
  In(std::exchange(entry.eviction_class, eviction_class)).MoveTo(entry.key, In(eviction_class));
}

FrameCache::Entry& FrameCache::Add(const PieceKey& key, PieceUse use, Entries::Removed& dropped) {
  Evict(ChargeOf(key.size), dropped);
  Entry& entry = In(EvictionClass::kProbation)
                     .Put(key, {.key = key, .loading = true}, ChargeOf(key.size), dropped);
  used_ += ChargeOf(key.size);
  bytes_added_.Add(key.size);
  AddPin(entry, use);
  return entry;
}

// It never drops a pinned piece, so the cache may stay over its budget by what MayPin allows.
void FrameCache::Evict(uint64_t needed, Entries::Removed& dropped) {
  // Read-ahead needs the other quarter, or it would evict what it has just decoded.
  while (In(EvictionClass::kProtected).charge() > room() / 4 * 3)
    Move(In(EvictionClass::kProtected).oldest().value, EvictionClass::kReadThrough);
  for (Entries& waiting = In(EvictionClass::kProbation);
       used_ + needed > room() && !waiting.empty();) {
    Entry& oldest = waiting.oldest().value;
    if (oldest.pins > 0 || Clock::now() < oldest.used_at + timing::kProbation) break;

    Drop(oldest, dropped);
    stats_.evictions.Add();
    evictions_for_room_.Add();
  }
  // Reusing these few buffers is much faster than filling fresh memory with a second copy.
  constexpr uint64_t kMostWantedOnce = 4 * kMiB;
  for (Entries& entries : classes_) {
    const uint64_t most = &entries == &In(EvictionClass::kWantedOnce) ? kMostWantedOnce : budget_;
    for (auto next = entries.begin(); next != entries.end();) {
      const bool lacks_room = used_ + needed > room();
      if (!lacks_room && entries.charge() <= most) break;
      Entry& entry = next++->value;
      if (entry.pins > 0) continue;
      Drop(entry, dropped);
      stats_.evictions.Add();
      if (lacks_room) evictions_for_room_.Add();
    }
  }
}

void FrameCache::Drop(Entry& entry, Entries::Removed& dropped) {
  used_ -= ChargeOf(entry.key.size);
  In(entry.eviction_class).Remove(entry.key, dropped);
}

}  // namespace framefs
