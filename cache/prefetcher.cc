#include "cache/prefetcher.h"

#include <algorithm>

namespace framefs {
namespace {

constexpr uint64_t kUsualWindow = 4 * kMiB;
constexpr uint64_t kLargestWindow = 64 * kMiB;
// What workers keep ready for a reader whose plan is helped.
constexpr uint64_t kHelpedLead = 512 * kKiB;

bool HasLightFrames(const Content& content) {
  const SeekIndexPtr& index = content.slices().back().index;
  return index == nullptr || index->size() / index->frame_count() <= kLightFrameSize;
}

}  // namespace

void Prefetcher::Warm(ContentPtr content) {
  if (content->size() == 0) return;
  uint64_t window = WindowAt(*content, 0);
  if (HasLightFrames(*content) && load_.is_light()) window = std::min(window, 2 * kHelpedLead);
  std::make_shared<Plan>(*this, std::move(content))->Extend(0, window);
}

bool Prefetcher::IsWarm(const Content& content) const {
  const Slice& slice = content.SliceAt(0);
  return slice.index != nullptr &&
         cache_.IsWaitingForReader(Piece::At(*slice.index, slice.offset).key);
}

uint64_t Prefetcher::WindowAt(const Content& content, uint64_t position) const {
  const Slice& slice = content.SliceAt(position);
  if (slice.index == nullptr) return 0;
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(position));
  const uint64_t share = cache_.room() / 4 / std::max<size_t>(live_plans_, 1);
  if (piece.size > share) return 0;
  // Each thread needs frames of its own, but nothing speeds up a single huge one.
  const uint64_t frame_size = slice.index->FrameSize(piece.key.frame);
  const uint64_t for_workers = frame_size > kLargestWindow / 2 ? 0 : 3 * threads_ * frame_size;
  return std::min({std::max(kUsualWindow, for_workers), kLargestWindow, share});
}

Prefetcher::Plan::Plan(Prefetcher& owner, ContentPtr content)
    : owner_(owner), content_(std::move(content)), light_(HasLightFrames(*content_)) {
  ++owner_.live_plans_;
}

void Prefetcher::Plan::Extend(uint64_t reader, uint64_t window) {
  std::unique_lock lock(mutex_);
  const bool is_new = limit_ == 0;
  next_ = std::max(next_, reader);
  limit_ = std::min(reader + window, content_->size());
  if (is_new) SkipCached();
  if (next_ >= limit_) return;
  const size_t added = std::max(WorkersFor(next_ - reader, window), workers_) - workers_;
  workers_ += added;
  lock.unlock();
  for (size_t i = 0; i < added; ++i) PostWorker();
}

// Waking a worker costs as much as a light frame, so it gets a stretch at a time. More are woken
// only while the reader is catching up.
size_t Prefetcher::Plan::WorkersFor(uint64_t lead, uint64_t window) const {
  if (is_helped()) return lead < kHelpedLead ? 1 : 0;
  if (!light_ || lead < window / 2) return owner_.worker_count();
  return lead < window / 4 * 3 ? 1 : 0;
}

void Prefetcher::Plan::SkipCached() {
  while (next_ < limit_) {
    const Slice& slice = content_->SliceAt(next_);
    if (slice.index == nullptr) return;
    const Piece piece = Piece::At(*slice.index, slice.OffsetOf(next_));
    if (!owner_.cache_.Contains(piece.key)) return;
    next_ = slice.PositionOf(piece.end());
  }
}

void Prefetcher::Plan::Help(absl::FunctionRef<bool()> is_free) {
  constexpr uint64_t kBetweenLooks = 64 * kKiB;
  if (!light_) return;
  owner_.load_.Update();
  while (is_helped() && is_free()) {
    std::unique_lock lock(mutex_);
    if (workers_ > 0 || next_ >= limit_) return;
    Step(lock, kBetweenLooks);
  }
}

void Prefetcher::Plan::WorkRatherThanWait(uint64_t position) {
  const Slice& slice = content_->SliceAt(position);
  if (slice.index == nullptr) return;
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(position));
  std::unique_lock lock(mutex_);
  if (position < next_ && next_ < limit_ && !piece.streamed && owner_.cache_.IsLoading(piece.key))
    Step(lock, kLightFrameSize);
}

void Prefetcher::Plan::PostWorker() {
  owner_.workers_.Post([plan = shared_from_this()] { plan->Work(); });
}

void Prefetcher::Plan::Work() {
  // After a window's worth, other readers' plans get their turn.
  for (uint64_t done = 0; done < kUsualWindow;) {
    std::unique_lock lock(mutex_);
    if (cancelled_ || next_ >= limit_) {
      --workers_;
      return;
    }
    done += Step(lock, kUsualWindow);
  }
  PostWorker();
}

uint64_t Prefetcher::Plan::Step(std::unique_lock<std::mutex>& lock, uint64_t most) {
  const Slice& slice = content_->SliceAt(next_);
  if (slice.index == nullptr) {
    next_ = slice.end_position();
    return 0;
  }
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(next_));
  const uint64_t limit = std::min({limit_, next_ + most, slice.end_position()});
  const FrameRun run = FrameRun::From(*slice.index, piece.key.frame, slice.OffsetOf(limit));
  const uint64_t end = run.empty() ? piece.end() : slice.index->offsets[run.end];
  next_ = slice.PositionOf(end);
  lock.unlock();
  run.empty() ? Decode(slice.index, piece) : owner_.reader_.PrefetchRun(*slice.index, run);
  return end - piece.offset;
}

void Prefetcher::Plan::Decode(const SeekIndexPtr& index, const Piece& piece) {
  if (!piece.streamed) return owner_.reader_.Prefetch(index, piece);
  owner_.lanes_.Post(FrameReader::LaneOf(piece), [plan = shared_from_this(), index, piece] {
    if (!plan->cancelled_) plan->owner_.reader_.Prefetch(index, piece);
  });
}

}  // namespace framefs
