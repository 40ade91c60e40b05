#include "cache/read/read_ahead.h"

#include <algorithm>

namespace framefs {
namespace {

constexpr uint64_t kUsualWindow = 4 * kMiB;
constexpr uint64_t kLargestWindow = 64 * kMiB;

bool HasLightFrames(const SlicedContent& content) {
  const SeekIndexPtr index = content.SliceAt(content.readable_size() - 1).index;
  return index == nullptr || index->size() / index->frame_count() <= kLightFrameSize;
}

}  // namespace

void ReadAhead::Warm(SlicedContentPtr content) {
  if (content->readable_size() == 0) return;
  const uint64_t window = WindowAt(*content, 0);
  std::make_shared<Plan>(*this, std::move(content))->Extend(0, window);
}

bool ReadAhead::IsWarm(const SlicedContent& content) const {
  const Slice slice = content.SliceAt(0);
  return slice.index != nullptr &&
         cache_.IsWaitingForReader(Piece::At(*slice.index, slice.offset).key);
}

// Filling fresh memory takes longer than decoding does, so a long scan had better reuse its
// buffers.
bool ReadAhead::IsLongScan(const SlicedContent& content, bool follows_other_files) const {
  constexpr uint64_t kAlwaysKept = 32 * kMiB;
  return cache_.bytes_cached() > kAlwaysKept &&
         (follows_other_files || content.size() > cache_.budget());
}

uint64_t ReadAhead::WindowAt(const SlicedContent& content, uint64_t position) const {
  const Slice slice = content.SliceAt(position);
  if (slice.index == nullptr) return 0;
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(position));
  uint64_t share = cache_.RoomForReadAhead() / std::max<size_t>(live_plans_, 1);
  // If a part leaves the cache before it is read, the decoder has to start over. So there must also
  // be room for the part that is being read, the one before it, and one that ends past the window.
  if (piece.streamed) share -= std::min(share, 3 * kPartSize);
  if (piece.size() > share) return 0;
  // Each thread needs frames or spans of its own.
  const uint64_t frame_size = slice.index->FrameSize(piece.frame);
  const uint64_t for_workers = 3 * threads_ * std::min(frame_size, kLargestWindow);
  return std::min({std::max(kUsualWindow, for_workers), kLargestWindow, share});
}

ReadAhead::Plan::Plan(ReadAhead& owner, SlicedContentPtr content)
    : owner_(owner), content_(std::move(content)), light_(HasLightFrames(*content_)) {
  ++owner_.live_plans_;
}

void ReadAhead::Plan::Extend(uint64_t reader, uint64_t window) {
  MutexLock lock(mutex_);
  const bool is_new = limit_ == 0;
  reader_position_ = reader;
  next_ = std::max(next_, reader);
  limit_ = std::min(reader + window, content_->readable_size());
  if (is_new) SkipCached();
  if (next_ >= limit_) return;
  const size_t added = std::max(WorkersFor(next_ - reader, window), workers_) - workers_;
  workers_ += added;
  lock.Unlock();
  for (size_t i = 0; i < added; ++i) PostWorker();
}

// Waking a worker costs as much as a light frame, so it gets a stretch at a time. More are woken
// only while the reader is catching up.
size_t ReadAhead::Plan::WorkersFor(uint64_t lead, uint64_t window) const {
  if (!light_) return lead < window / 2 ? owner_.threads_ : owner_.light_worker_count();
  if (lead < window / 2) return owner_.light_worker_count();
  return lead < window / 4 * 3 ? 1 : 0;
}

void ReadAhead::Plan::SkipCached() {
  while (next_ < limit_) {
    const Slice slice = content_->SliceAt(next_);
    if (slice.index == nullptr) return;
    const Piece piece = Piece::At(*slice.index, slice.OffsetOf(next_));
    if (!owner_.cache_.Contains(piece.key)) return;
    next_ = slice.PositionOf(piece.end());
  }
}

void ReadAhead::Plan::WorkRatherThanWait(uint64_t position) {
  const Slice slice = content_->SliceAt(position);
  if (slice.index == nullptr) return;
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(position));
  MutexLock lock(mutex_);
  if (position >= next_ || next_ >= limit_ || piece.is_slow || !owner_.cache_.IsLoading(piece.key))
    return;
  const Task task = TakeTask(kLightFrameSize);
  lock.Unlock();
  Do(task);
}

void ReadAhead::Plan::PostWorker() {
  JobPool& workers = light_ ? owner_.light_workers_ : owner_.heavy_workers_;
  workers.Post([plan = shared_from_this()] { plan->Work(); });
}

void ReadAhead::Plan::Work() {
  // After a window's worth, other readers' plans get their turn.
  for (uint64_t done = 0; done < kUsualWindow;) {
    MutexLock lock(mutex_);
    if (cancelled_ || next_ >= limit_) {
      --workers_;
      return;
    }
    const Task task = TakeTask(kUsualWindow);
    lock.Unlock();
    Do(task);
    done += task.size;
  }
  PostWorker();
}

ReadAhead::Plan::Task ReadAhead::Plan::TakeTask(uint64_t most) {
  const Slice slice = content_->SliceAt(next_);
  if (slice.index == nullptr) {
    next_ = slice.end_position();
    return {};
  }
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(next_));
  const uint64_t limit = std::min({limit_, next_ + most, slice.end_position()});
  const FrameRun run =
      FrameRun::From(*slice.index, static_cast<uint32_t>(piece.frame), slice.OffsetOf(limit));
  const uint64_t end = run.empty() ? piece.end() : slice.index->offsets[run.end];
  next_ = slice.PositionOf(end);
  return {slice.index, piece, run, end - piece.offset, next_};
}

void ReadAhead::Plan::Do(const Task& task) {
  if (task.index == nullptr) return;
  if (!task.run.empty()) return owner_.reader_.PrefetchRun(*task.index, task.run);
  if (!task.piece.streamed) return owner_.reader_.Prefetch(*task.index, task.piece);
  owner_.stream_jobs_.Post(StreamDecoder::QueueOf(*task.index, task.piece),
                           [plan = shared_from_this(), task] {
                             // A reader overtakes in the queue, and what it has passed would be
                             // decoded twice.
                             if (plan->cancelled_ || task.end_position <= plan->reader_position_)
                               return;
                             plan->owner_.reader_.Prefetch(*task.index, task.piece);
                           });
}

}  // namespace framefs
