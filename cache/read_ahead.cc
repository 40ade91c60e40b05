#include "cache/read_ahead.h"

#include <algorithm>

namespace framefs {
namespace {

// More than the kernel reads around one page fault, so that touching a mapping decodes no more.
constexpr uint64_t kSequentialRun = 256 * kKiB;
constexpr uint64_t kUsualWindow = 4 * kMiB;
constexpr uint64_t kLargestWindow = 64 * kMiB;

bool HasSmallFrames(const Content& content) {
  const SeekIndexPtr& index = content.slices().back().index;
  return index == nullptr || index->size() / index->frame_count() <= kLightFrameSize;
}

}  // namespace

// The stretch ahead of one stream. Workers take pieces from it in order.
class Prefetcher::Plan : public std::enable_shared_from_this<Plan> {
 public:
  Plan(Prefetcher& owner, ContentPtr content)
      : owner_(owner), content_(std::move(content)), light_(HasSmallFrames(*content_)) {
    ++owner_.live_plans_;
  }
  ~Plan() { --owner_.live_plans_; }

  const ContentPtr& content() const { return content_; }
  void Cancel() { cancelled_ = true; }

  void Extend(uint64_t reader, uint64_t window) {
    std::unique_lock lock(mutex_);
    next_ = std::max(next_, reader);
    limit_ = std::min(reader + window, content_->size());
    if (next_ >= limit_) return;
    // Waking a worker costs as much as a small frame, so it gets a stretch at a time. More
    // are woken only while the reader is catching up.
    const uint64_t lead = next_ - reader;
    const size_t wanted = lead < window / 2 ? owner_.threads_ : lead < window / 4 * 3 ? 1 : 0;
    const size_t added = std::max(wanted, workers_) - workers_;
    workers_ += added;
    lock.unlock();
    for (size_t i = 0; i < added; ++i) PostWorker();
  }

 private:
  void PostWorker() {
    (light_ ? owner_.light_workers_ : owner_.workers_).Post([plan = shared_from_this()] {
      plan->Work();
    });
  }

  void Work() {
    // After a window's worth, other readers' plans get their turn.
    for (uint64_t done = 0; done < kUsualWindow;) {
      std::unique_lock lock(mutex_);
      if (cancelled_ || next_ >= limit_) {
        --workers_;
        return;
      }
      const Slice& slice = content_->SliceAt(next_);
      const uint64_t slice_end = slice.end_position();
      if (slice.index == nullptr) {
        next_ = slice_end;
        continue;
      }
      const uint64_t offset = slice.OffsetOf(next_);
      const Piece piece = Piece::At(*slice.index, offset);
      const FrameRun run = FrameRun::From(*slice.index, piece.key.frame,
                                          slice.OffsetOf(std::min(limit_, slice_end)));
      const bool light = run.end > run.first;
      const uint64_t step = (light ? slice.index->offsets[run.end] : piece.end()) - offset;
      next_ = std::min(next_ + step, slice_end);
      lock.unlock();
      light ? owner_.reader_.PrefetchRun(*slice.index, run) : Decode(slice.index, piece);
      done += step;
    }
    PostWorker();
  }

  void Decode(const SeekIndexPtr& index, const Piece& piece) {
    if (!piece.streamed) return owner_.reader_.Prefetch(index, piece);
    owner_.lanes_.Post(FrameReader::LaneOf(piece), [plan = shared_from_this(), index, piece] {
      if (!plan->cancelled_) plan->owner_.reader_.Prefetch(index, piece);
    });
  }

  Prefetcher& owner_;
  const ContentPtr content_;
  const bool light_;
  std::atomic<bool> cancelled_ = false;
  std::mutex mutex_;
  uint64_t next_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t limit_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t workers_ ABSL_GUARDED_BY(mutex_) = 0;
};

void Prefetcher::Warm(ContentPtr content) {
  if (content->size() == 0) return;
  const uint64_t window = WindowAt(*content, 0);
  std::make_shared<Plan>(*this, std::move(content))->Extend(0, window);
}

uint64_t Prefetcher::WindowAt(const Content& content, uint64_t position) const {
  const Slice& slice = content.SliceAt(position);
  if (slice.index == nullptr) return 0;
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(position));
  const uint64_t share = cache_.room() / 4 / std::max<size_t>(live_plans_, 1);
  if (piece.size > share) return 0;
  // Each worker needs a frame of its own, but nothing speeds up a single huge one.
  const uint64_t frame_size = slice.index->FrameSize(piece.key.frame);
  const uint64_t for_workers = frame_size > kLargestWindow / 2 ? 0 : 2 * threads_ * frame_size;
  return std::min({std::max(kUsualWindow, for_workers), kLargestWindow, share});
}

bool Prefetcher::IsWarm(const Content& content) const {
  const Slice& slice = content.SliceAt(0);
  return slice.index != nullptr &&
         cache_.IsWaitingForReader(Piece::At(*slice.index, slice.offset).key);
}

ReadAhead::~ReadAhead() {
  for (const Stream& stream : streams_) {
    if (stream.plan != nullptr) stream.plan->Cancel();
  }
}

ReadAhead::Stream* ReadAhead::Match(uint64_t offset) {
  for (Stream& stream : streams_) {
    if (stream.bytes == 0) continue;
    // The longer the run, the more disorder it may show. Random readers never get that far.
    const uint64_t tolerance = std::min(2 * stream.bytes, 2 * kMiB);
    if (offset + tolerance >= stream.next && offset <= stream.next + tolerance) return &stream;
  }
  return nullptr;
}

ReadRequest ReadAhead::Observe(const ContentPtr& content, uint64_t offset, uint64_t size) {
  if (offset >= content->size()) return {offset, size};
  size = std::min(size, content->size() - offset);
  const std::lock_guard lock(mutex_);
  Stream* stream = Match(offset);
  const bool continues = stream != nullptr;
  if (!continues) {
    stream = &*std::ranges::min_element(streams_, {}, &Stream::last_used);
    if (stream->plan != nullptr) stream->plan->Cancel();
    *stream = {.start = offset,
               .expected = offset == 0 && near_end_ && prefetcher_.IsWarm(*content)};
  }
  stream->start = std::min(stream->start, offset);
  stream->next = std::max(stream->next, offset + size);
  stream->bytes += size;
  stream->last_used = ++requests_;

  const uint64_t span = stream->next - stream->start;
  const bool dense = 4 * stream->bytes >= 3 * span;
  if (dense && (span >= std::min(kSequentialRun, content->size()) || stream->expected)) {
    RunAhead(*stream, content);
  } else if (!dense && span > 2 * kMiB) {
    stream->bytes = 0;  // it has turned random
  }
  return {offset, size, continues && dense};
}

void ReadAhead::RunAhead(Stream& stream, const ContentPtr& content) {
  uint64_t window = 0;
  if (stream.next < content->size()) {
    window = prefetcher_.WindowAt(*content, stream.next);
    if (window == 0) return;
    // A short run earns a short window, so that `head` decodes little.
    if (!stream.expected) window = std::min(window, 4 * stream.bytes);
    if (stream.plan == nullptr || stream.plan->content() != content) {
      stream.plan = std::make_shared<Prefetcher::Plan>(prefetcher_, content);
    }
    stream.plan->Extend(stream.next, window);
  }
  if (near_end_ && stream.next + window / 2 >= content->size()) std::exchange(near_end_, nullptr)();
}

}  // namespace framefs
