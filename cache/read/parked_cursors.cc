#include "cache/read/parked_cursors.h"

#include <algorithm>

namespace framefs {
namespace {

bool IsIdle(const StreamCursor& cursor) {
  return Clock::now() - cursor.parked_at >
         std::max<Clock::duration>(timing::kDecoderIdle, cursor.time_to_recreate);
}

}  // namespace

CursorPtr ParkedCursors::Take(const StreamedFrame& frame,
                              absl::FunctionRef<bool(const StreamCursor&)> fits) {
  Cursors::Removed taken;
  const MutexLock lock(mutex_);
  const StreamCursor* best = nullptr;
  for (const auto& entry : cursors_) {
    const StreamCursor& cursor = *entry.value;
    if (cursor.IsIn(frame) && fits(cursor) && (best == nullptr || cursor.offset() > best->offset()))
      best = &cursor;
  }
  cursors_.Remove(best, taken);
  return taken.empty() ? nullptr : std::move(taken.front().value);
}

void ParkedCursors::Park(CursorPtr cursor) {
  constexpr size_t kMostParked = 64;
  cursor->parked_at = Clock::now();
  const StreamCursor* const key = cursor.get();
  Cursors::Removed dropped;
  const MutexLock lock(mutex_);
  cursors_.Put(key, std::move(cursor), 1, dropped);
  cursors_.Trim(kMostParked, 0, dropped);
}

bool ParkedCursors::DropOldest(absl::FunctionRef<bool(const StreamCursor&)> may_go) {
  Cursors::Removed dropped;
  const MutexLock lock(mutex_);
  const auto found =
      std::ranges::find_if(cursors_, [&](const auto& entry) { return may_go(*entry.value); });
  if (found != cursors_.end()) cursors_.Remove(found->key, dropped);
  return !dropped.empty();
}

// Readers that took turns at every piece would each start over every time. So a decoder in use is
// given up only to someone who has waited as long as it took to get where it is.
bool ParkedCursors::Reclaim(Clock::duration waited) {
  return DropOldest([&](const StreamCursor& cursor) {
    return Clock::now() - cursor.parked_at > 4 * timing::kDecoderIdle || IsIdle(cursor) ||
           waited > cursor.time_to_recreate + timing::kDecoderIdle;
  });
}

void ParkedCursors::AgeOut(uint64_t bytes_added) {
  const auto is_old = [&](const StreamCursor& cursor) {
    return cursor.cached_when_parked < bytes_added && IsIdle(cursor);
  };
  while (DropOldest(is_old)) {
  }
}

}  // namespace framefs
