#include "cache/frame_reader.h"

namespace framefs {
namespace {

// Beyond this many tiny pieces, copying is cheaper than pinning, and an iovec has its limits.
constexpr size_t kMostPins = 32;

}  // namespace

FrameRun FrameRun::From(const SeekIndex& index, uint32_t first, uint64_t limit) {
  constexpr uint64_t kBatch = 2 * kLightFrameSize;
  const std::vector<Frame>& frames = index.renderer->layout().frames;
  uint64_t stored = 0;
  uint32_t end = first;
  for (; end < frames.size() && index.offsets[end] < limit; ++end) {
    if (index.streamed[end] || index.FrameSize(end) == 0 ||
        index.FrameSize(end) > kLightFrameSize || index.damage.contains(end) ||
        index.offsets[end + 1] - index.offsets[first] > kBatch ||
        frames[end].source_offset != frames[first].source_offset + stored ||
        stored + frames[end].source_size > kLightFrameSize) {
      break;
    }
    stored += frames[end].source_size;
  }
  return {first, end};
}

void ReadResult::Clear() {
  spans_.clear();
  pins_.clear();
  size_ = 0;
}

MutableBytes ReadResult::Own(size_t size) {
  // Every span in copy_ belongs to a read of this size, so none is lost here.
  if (copy_.size() < wanted_) copy_.Reset(wanted_);
  return copy_.bytes().subspan(size_, size);
}

void ReadResult::Add(ByteSpan span) {
  spans_.push_back(span);
  size_ += span.size();
}

void ReadResult::CopyAndUnpin() {
  if (pins_.empty()) return;
  size_ = 0;
  for (const ByteSpan span : spans_) {
    std::memmove(Own(span.size()).data(), span.data(), span.size());
    size_ += span.size();
  }
  spans_.assign(1, copy_.bytes().first(size_));
  pins_.clear();
}

Status AtFrame(const Status& status, const Renderer& renderer, size_t frame) {
  return At(status, renderer.traits().frame_noun, " ", frame);
}

Status FirstDamageIn(const SeekIndex& index) {
  if (index.damage.empty()) return OkStatus();
  return AtFrame(index.damage.begin()->second, *index.renderer, index.damage.begin()->first);
}

Status FrameReader::Read(const Content& content, ReadRequest request, ReadResult& result) {
  return Gather(content, request, true, result).status();
}

StatusOr<std::optional<JobPool::Lane>> FrameReader::ReadIfQuick(const Content& content,
                                                                ReadRequest request,
                                                                ReadResult& result) {
  return Gather(content, request, false, result);
}

StatusOr<std::optional<JobPool::Lane>> FrameReader::Gather(const Content& content,
                                                           ReadRequest request, bool patient,
                                                           ReadResult& result) {
  result.Clear();
  result.wanted_ =
      std::min(request.size, content.size() - std::min(request.offset, content.size()));
  while (result.size_ < result.wanted_) {
    const uint64_t position = request.offset + result.size_;
    const Slice& slice = content.SliceAt(position);
    const uint64_t offset = slice.OffsetOf(position);
    uint64_t size = std::min(result.wanted_ - result.size_, slice.end_position() - position);
    if (slice.index == nullptr) {
      const MutableBytes out = result.Own(size);
      RETURN_IF_ERROR(slice.stored->Read(offset, out));
      result.Add(out);
      continue;
    }
    const Piece piece = Piece::At(*slice.index, offset);
    size = std::min(size, piece.end() - offset);
    if (result.pins_.size() >= kMostPins) result.CopyAndUnpin();
    // A short piece that one request takes whole has been read through, whatever came before.
    const Use use{size, request.continues || result.size_ > 0 || size == piece.size,
                  request.wanted_once};
    StatusOr<std::optional<FrameCache::Pin>> found =
        GetPiece(slice.index, piece, use, patient, result);
    if (!found.ok()) {
      const Renderer& renderer = *slice.index->renderer;
      const Status status = AtFrame(found.status(), renderer, piece.key.frame);
      return slice.foreign ? At(status, renderer.source().path()) : status;
    }
    std::optional<FrameCache::Pin>& pin = *found;
    if (!pin) return LaneOf(piece);
    result.Add(pin->bytes().subspan(offset - piece.offset, size));
    result.pins_.push_back(*std::move(pin));
  }
  return std::nullopt;
}

StatusOr<std::optional<FrameCache::Pin>> FrameReader::GetPiece(const SeekIndexPtr& index,
                                                               const Piece& piece, Use use,
                                                               bool patient, ReadResult& result) {
  if (const auto damage = index->damage.find(piece.key.frame); damage != index->damage.end()) {
    return damage->second;
  }
  if (!piece.streamed) {
    return cache_.Get(piece.key, piece.size, use, !result.pins_.empty(),
                      [&](MutableBytes out) { return DecodeWhole(*index, piece.key.frame, out); });
  }
  std::optional<FrameCache::Pin> pin = cache_.Find(piece.key, use);
  if (pin || !patient) return pin;
  result.CopyAndUnpin();  // others may be waiting for pins to go
  return streams_.Get(index, piece, use);
}

void FrameReader::Prefetch(const SeekIndexPtr& index, const Piece& piece) {
  if (index->damage.contains(piece.key.frame)) return;
  if (piece.streamed) {
    streams_.Prefetch(index, piece);
  } else {
    cache_.Prefetch(piece.key, piece.size,
                    [&](MutableBytes out) { return DecodeWhole(*index, piece.key.frame, out); });
  }
}

void FrameReader::PrefetchRun(const SeekIndex& index, FrameRun run) {
  while (!run.empty() && cache_.Contains({index.id, run.first, 0})) ++run.first;
  if (run.empty()) return;
  const Renderer& renderer = *index.renderer;
  const uint64_t start = renderer.frame(run.first).source_offset;
  const Frame& last = renderer.frame(run.end - 1);
  Workbench bench(memory_, Workbench::Pace::kQuick);
  Workspace work = bench.workspace();
  const StatusOr<ByteSpan> stored = renderer.source().Read(
      start, last.source_offset + last.source_size - start, work.scratch.batch_input);
  if (!stored.ok()) return;  // the reader will meet the cause, frame by frame

  for (uint32_t frame = run.first; frame < run.end; ++frame) {
    work.stored = stored->subspan(renderer.frame(frame).source_offset - start,
                                  renderer.frame(frame).source_size);
    cache_.Prefetch({index.id, frame, 0}, index.FrameSize(frame), [&](MutableBytes out) {
      // `out` was last used by the reader's core. A decoder's small writes would stall on it.
      const MutableBytes near = work.scratch.batch_output.Reset(out.size());
      RETURN_IF_ERROR(renderer.Decode(frame, near, work));
      std::memcpy(out.data(), near.data(), out.size());
      stats_.bytes_decoded.Add(out.size());
      return OkStatus();
    });
  }
}

void FrameReader::Offer(const PieceKey& first, ByteSpan frame, bool streamed) {
  if (frame.size() > cache_.room()) return;
  for (PieceKey key = first; !frame.empty(); ++key.part) {
    Buffer piece(streamed ? std::min(frame.size(), kPartSize) : frame.size());
    std::memcpy(piece.bytes().data(), frame.data(), piece.size());
    frame = frame.subspan(piece.size());
    cache_.Insert(key, std::move(piece));
  }
}

Status FrameReader::DecodeWhole(const SeekIndex& index, size_t frame, MutableBytes out) {
  Workbench bench(memory_, Workbench::Pace::kQuick);
  RETURN_IF_ERROR(index.renderer->Decode(frame, out, bench.workspace()));
  stats_.bytes_decoded.Add(out.size());
  return OkStatus();
}

}  // namespace framefs
