#include "cache/stream_decoder.h"

#include <vector>

namespace framefs {
namespace {

constexpr uint32_t kAnyDistance = ~uint32_t{0};
constexpr size_t kMostParked = 64;
constexpr size_t kMostOutcomes = 4096;
constexpr uint64_t kLargestCheckedFirst = 32 * kMiB;

}  // namespace

// A decoder that stands before some part of a frame.
class StreamDecoder::Cursor {
 public:
  Cursor(SeekIndexPtr index, uint32_t frame, WorkingMemory& memory)
      : index_(std::move(index)),
        next_{index_->id, frame, 0},
        size_(index_->FrameSize(frame)),
        bench_(memory, Workbench::Pace::kPatient) {}

  const PieceKey& next() const { return next_; }
  bool finished() const { return next_.part * kPartSize >= size_; }

  Status Open(uint64_t output_memory) {
    RETURN_IF_ERROR(bench_.ClaimForOutput(output_memory));
    ASSIGN_OR_RETURN(stream_, index_->renderer->Stream(next_.frame, bench_.workspace()));
    return OkStatus();
  }

  // Without `keep`, skips the part and returns an empty buffer.
  StatusOr<Buffer> ReadPart(bool keep) {
    const uint64_t size = std::min(kPartSize, size_ - next_.part * kPartSize);
    Buffer part = keep ? Buffer(size) : Buffer();
    for (uint64_t filled = 0; filled < size;) {
      if (unread_.empty()) {
        ASSIGN_OR_RETURN(unread_, stream_->Next());
        if (unread_.empty()) return WrongDecodedSize(size_);
      }
      const size_t taken = std::min(unread_.size(), size - filled);
      if (keep) std::memcpy(&part.bytes()[filled], unread_.data(), taken);
      unread_ = unread_.subspan(taken);
      filled += taken;
    }
    if (next_.part * kPartSize + size == size_) {
      // Only a stream that is asked for more makes its last checks.
      if (unread_.empty()) {
        ASSIGN_OR_RETURN(unread_, stream_->Next());
      }
      if (!unread_.empty()) return WrongDecodedSize(size_);
    }
    ++next_.part;
    return part;
  }

  Clock::time_point parked_at;
  Clock::duration invested{};  // what it would cost to get here again

 private:
  const SeekIndexPtr index_;
  PieceKey next_;
  const uint64_t size_;
  Workbench bench_;
  FrameStreamPtr stream_;
  ByteSpan unread_;
};

StreamDecoder::StreamDecoder(FrameCache& cache, WorkingMemory& memory, Stats& stats)
    : cache_(cache), memory_(memory), stats_(stats) {
  memory_.SetReclaimer([this](Clock::duration waited) { return ReclaimIdle(waited); });
}

StreamDecoder::~StreamDecoder() = default;

StatusOr<FrameCache::Pin> StreamDecoder::Get(const SeekIndexPtr& index, const Piece& piece,
                                             Use use) {
  if (std::optional<FrameCache::Pin> pin = cache_.Find(piece.key, use)) return *std::move(pin);
  stats_.misses.Add();
  return CatchingOutOfMemory([&] { return Decode(index, piece, use, kAnyDistance); });
}

void StreamDecoder::Prefetch(const SeekIndexPtr& index, const Piece& piece) {
  // A part that is decoded and not kept would make its reader start over.
  const auto close = static_cast<uint32_t>(std::min<uint64_t>(8, PartsToKeep()));
  if (close > 0 && !cache_.Contains(piece.key)) Decode(index, piece, {}, close).IgnoreError();
}

StatusOr<FrameCache::Pin> StreamDecoder::Decode(const SeekIndexPtr& index, const Piece& piece,
                                                Use use, uint32_t most_parts_away) {
  const PieceKey& key = piece.key;
  const std::optional<Outcome> outcome = OutcomeOf(key);
  if (outcome && key.part >= outcome->good_parts) return outcome->failure;
  // A frame that the cache can hold is checked to its end before any of it is served.
  const uint64_t frame_size = index->FrameSize(key.frame);
  const bool check_first =
      !outcome && frame_size <= std::min(cache_.budget() / 4, kLargestCheckedFirst);

  const Clock::time_point start = Clock::now();
  std::unique_ptr<Cursor> cursor = TakeCursor(key, most_parts_away);
  Status opened;
  if (cursor == nullptr) {
    if (key.part > 0 && most_parts_away != kAnyDistance) return Effort::TooMuch();
    cursor = std::make_unique<Cursor>(index, key.frame, memory_);
    opened = cursor->Open(check_first ? frame_size : kPartSize);
  }
  StatusOr<FrameCache::Pin> pin = opened.ok() ? Advance(*cursor, key, use, check_first) : opened;
  if (IsLasting(pin.status())) {
    Remember(key, {check_first ? 0 : cursor->next().part, pin.status()});
  } else if (pin.ok() && cursor->finished()) {
    Remember(key, {cursor->next().part, OkStatus()});
  } else if (pin.ok()) {
    cursor->invested += Clock::now() - start;
    Park(std::move(cursor));
  }
  return pin;
}

StatusOr<FrameCache::Pin> StreamDecoder::Advance(Cursor& cursor, const PieceKey& key, Use use,
                                                 bool check_first) {
  // A reader that jumps ahead, as `less` and `tail` do, often goes back a little next.
  const uint64_t kept_before = PartsToKeep();
  std::vector<std::pair<PieceKey, Buffer>> held;
  while (check_first ? !cursor.finished() : cursor.next().part <= key.part) {
    const PieceKey next = cursor.next();
    const bool keep = check_first || next.part + kept_before >= key.part;
    ASSIGN_OR_RETURN(Buffer part, cursor.ReadPart(keep));
    stats_.bytes_decoded.Add(keep ? part.size() : kPartSize);
    if (check_first || next == key) {
      held.emplace_back(next, std::move(part));
    } else if (keep) {
      cache_.Insert(next, std::move(part));
    }
  }
  StatusOr<FrameCache::Pin> wanted = absl::InternalError("the piece is outside its frame");
  for (auto& [part_key, part] : held) {
    FrameCache::Pin pin = cache_.Insert(part_key, std::move(part), part_key == key ? use : Use());
    if (part_key == key) wanted = std::move(pin);
  }
  return wanted;
}

std::unique_ptr<StreamDecoder::Cursor> StreamDecoder::TakeCursor(const PieceKey& key,
                                                                 uint32_t most_parts_away) {
  const std::lock_guard lock(mutex_);
  auto best = parked_.end();
  for (auto cursor = parked_.begin(); cursor != parked_.end(); ++cursor) {
    const PieceKey& next = (*cursor)->next();
    if (next.index == key.index && next.frame == key.frame && next.part <= key.part &&
        key.part - next.part <= most_parts_away) {
      most_parts_away = key.part - next.part;
      best = cursor;
    }
  }
  if (best == parked_.end()) return nullptr;
  std::unique_ptr<Cursor> cursor = std::move(*best);
  parked_.erase(best);
  return cursor;
}

void StreamDecoder::Park(std::unique_ptr<Cursor> cursor) {
  cursor->parked_at = Clock::now();
  std::unique_ptr<Cursor> dropped;
  const std::lock_guard lock(mutex_);
  parked_.push_back(std::move(cursor));
  if (parked_.size() <= kMostParked) return;
  dropped = std::move(parked_.front());
  parked_.pop_front();
}

// Readers that took turns at every piece would each start over every time. So a decoder in use
// is given up only to someone who has waited as long as it took to get where it is.
bool StreamDecoder::ReclaimIdle(Clock::duration waited) {
  constexpr std::chrono::milliseconds kIdle(200);
  std::unique_ptr<Cursor> dropped;
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find_if(parked_, [&](const std::unique_ptr<Cursor>& cursor) {
    return Clock::now() - cursor->parked_at > kIdle || waited > cursor->invested + kIdle;
  });
  if (found == parked_.end()) return false;
  dropped = std::move(*found);
  parked_.erase(found);
  return true;
}

std::optional<StreamDecoder::Outcome> StreamDecoder::OutcomeOf(const PieceKey& key) {
  const std::lock_guard lock(mutex_);
  const auto found = outcomes_.find(FrameId(key.index, key.frame));
  if (found == outcomes_.end()) return std::nullopt;
  return found->second;
}

void StreamDecoder::Remember(const PieceKey& key, Outcome outcome) {
  const std::lock_guard lock(mutex_);
  if (outcomes_.size() >= kMostOutcomes) outcomes_.clear();
  outcomes_[FrameId(key.index, key.frame)] = std::move(outcome);
}

}  // namespace framefs
