#include "cache/read/frame_reader.h"

#include "formats/core/digest.h"

namespace framefs {
namespace {

// Beyond this many tiny pieces, copying is cheaper than pinning, and an iovec has its limits.
constexpr size_t kMostPins = 32;

// Read takes the queue of a streamed piece itself, so this is in another group.
JobPool::SerialQueue QueueOfReaders(const SeekIndex& index, const Piece& piece) {
  return {~piece.key.stream,
          piece.streamed ? StreamDecoder::QueueOf(index, piece).key : piece.key.frame};
}

}  // namespace

FrameRun FrameRun::From(const SeekIndex& index, uint32_t first, uint64_t limit) {
  constexpr uint64_t kBatch = 2 * kLightFrameSize;
  const std::vector<Frame>& frames = index.renderer->layout().frames;
  uint64_t stored = 0;
  uint32_t end = first;
  for (; end < index.frame_count() && index.offsets[end] < limit; ++end) {
    const uint64_t size = index.FrameSize(end);
    const bool is_small_and_sound =
        !index.streamed[end] && size > 0 && size <= kLightFrameSize && !index.damage.contains(end);
    const bool is_adjacent = frames[end].source_offset == frames[first].source_offset + stored;
    const bool fits = index.offsets[end + 1] - index.offsets[first] <= kBatch &&
                      stored + frames[end].source_size <= kLightFrameSize;
    if (!is_small_and_sound || !is_adjacent || !fits) break;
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
  // A reply has at most 1,024 parts. Holes and stored bytes lie side by side in copy_, so they
  // join.
  if (!spans_.empty() && spans_.back().data() + spans_.back().size() == span.data()) {
    spans_.back() = {spans_.back().data(), spans_.back().size() + span.size()};
  } else {
    spans_.push_back(span);
  }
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

Status ErrorAtFrame(const Status& status, const Renderer& renderer, size_t frame) {
  const char* const noun = renderer.traits().frame_noun;
  return noun == nullptr
             ? status
             : ErrorAt(status, noun, " ", renderer.layout().left_out.frame_count + frame);
}

Status FirstDamageIn(const SeekIndex& index) {
  if (index.damage.empty()) return index.stop;
  return ErrorAtFrame(index.damage.begin()->second, *index.renderer, index.damage.begin()->first);
}

Status FrameReader::Read(const SlicedContent& content, ReadRequest request, ReadResult& result,
                         WorkAllowance allowance) {
  return ReadIfQuick(content, request, result, allowance).status();
}

StatusOr<QueueIfSlow> FrameReader::ReadIfQuick(const SlicedContent& content, ReadRequest request,
                                               ReadResult& result, WorkAllowance allowance) {
  result.Clear();
  result.wanted_ =
      std::min(request.size, content.size() - std::min(request.offset, content.size()));
  while (result.size_ < result.wanted_) {
    StatusOr<QueueIfSlow> queue = GatherNext(content, request, allowance, result);
    if (!queue.ok() && request.may_be_short && result.size_ > 0) break;
    if (!queue.ok() || *queue) return queue;
  }
  return std::nullopt;
}

StatusOr<QueueIfSlow> FrameReader::GatherNext(const SlicedContent& content, ReadRequest request,
                                              WorkAllowance allowance, ReadResult& result) {
  const uint64_t position = request.offset + result.size_;
  if (position >= content.readable_size()) return content.failure();
  const Slice slice = content.SliceAt(position);
  const uint64_t offset = slice.OffsetOf(position);
  uint64_t size = std::min(result.wanted_ - result.size_, slice.end_position() - position);
  if (slice.index == nullptr) {
    const MutableBytes out = result.Own(size);
    if (slice.is_hole()) {
      std::ranges::fill(out, 0);
    } else {
      RETURN_IF_ERROR(slice.stored->Read(offset, out));
    }
    result.Add(out);
    return std::nullopt;
  }
  const Piece piece = Piece::At(*slice.index, offset);
  size = std::min(size, piece.end() - offset);
  if (allowance.is_instant() && size < result.wanted_ - result.size_) {
    // A read that is handed on starts anew. To the cache, its reader would seem to have come back.
    if (const QueueIfSlow queue = QueueIfMissing(content, position + size))
      return QueueIfMissing(content, position).value_or(*queue);
  }
  if (result.pins_.size() >= kMostPins) result.CopyAndUnpin();
  // A short piece that one request takes whole has been read through, whatever came before.
  const PieceUse use{request.is_preview ? 0 : size,
                     request.continues || result.size_ > 0 || size == piece.size(),
                     request.wanted_once};
  StatusOr<std::optional<FrameCache::Pin>> found =
      GetPiece(*slice.index, piece, use, allowance, result, request.is_for_decoder);
  if (!found.ok()) {
    const Renderer& renderer = *slice.index->renderer;
    const Status status = ErrorAtFrame(found.status(), renderer, piece.frame);
    return slice.foreign ? ErrorAt(status, renderer.source().path()) : status;
  }
  std::optional<FrameCache::Pin>& pin = *found;
  if (!pin) return QueueOfReaders(*slice.index, piece);
  result.Add(pin->bytes().subspan(offset - piece.offset, size));
  result.pins_.push_back(*std::move(pin));
  return std::nullopt;
}

QueueIfSlow FrameReader::QueueIfMissing(const SlicedContent& content, uint64_t position) {
  if (position >= content.readable_size()) return std::nullopt;
  const Slice slice = content.SliceAt(position);
  if (slice.index == nullptr) return std::nullopt;
  const Piece piece = Piece::At(*slice.index, slice.OffsetOf(position));
  if (!piece.is_slow || cache_.Contains(piece.key)) return std::nullopt;
  return QueueOfReaders(*slice.index, piece);
}

StatusOr<std::optional<FrameCache::Pin>> FrameReader::GetPiece(const SeekIndex& index,
                                                               const Piece& piece, PieceUse use,
                                                               WorkAllowance allowance,
                                                               ReadResult& result,
                                                               bool is_for_decoder) {
  if (const auto damage = index.damage.find(piece.frame); damage != index.damage.end())
    return damage->second;
  if (allowance.is_instant() && piece.is_slow)
    return piece.streamed ? streams_.Find(index, piece, use) : cache_.Find(piece.key, use);
  const bool must_wait = piece.is_slow && !cache_.Contains(piece.key);
  if (must_wait) result.CopyAndUnpin();  // others may be waiting for pins to go
  if (!piece.streamed) {
    return cache_.Get(piece.key, use, !result.pins_.empty() || is_for_decoder,
                      [&](MutableBytes out) { return DecodeWhole(index, piece.frame, out); });
  }
  ASSIGN_OR_RETURN(std::optional<FrameCache::Pin> cached, streams_.Find(index, piece, use));
  if (cached) return cached;
  // Read-ahead, or another reader, may be at work on the same span.
  StatusOr<FrameCache::Pin> pin = absl::CancelledError("framefs is stopping");
  stream_jobs_.RunInTurn(StreamDecoder::QueueOf(index, piece), [&] {
    pin = CatchingExceptions([&] { return streams_.Get(index, piece, use, allowance); });
  });
  return pin;
}

void FrameReader::Prefetch(const SeekIndex& index, const Piece& piece) {
  if (index.damage.contains(piece.frame)) return;
  if (piece.streamed) return streams_.Prefetch(index, piece);
  cache_.Prefetch(piece.key,
                  [&](MutableBytes out) { return DecodeWhole(index, piece.frame, out); });
}

void FrameReader::PrefetchRun(const SeekIndex& index, FrameRun run) {
  const auto key_of = [&](uint32_t frame) { return Piece::At(index, index.offsets[frame]).key; };
  while (!run.empty() && cache_.Contains(key_of(run.first))) ++run.first;
  if (run.empty()) return;
  const Renderer& renderer = *index.renderer;
  const uint64_t start = renderer.frame(run.first).source_offset;
  DecoderResources resources(memory_, WorkAllowance::Instant());
  Workspace workspace = resources.workspace();
  const StatusOr<ByteSpan> stored = renderer.source().Read(
      start, renderer.frame(run.end - 1).source_end() - start, workspace.scratch.batch_input);
  if (!stored.ok()) return;  // the reader will meet the cause, frame by frame

  for (uint32_t frame = run.first; frame < run.end; ++frame) {
    workspace.stored = stored->subspan(renderer.frame(frame).source_offset - start,
                                       renderer.frame(frame).source_size);
    cache_.Prefetch(key_of(frame), [&](MutableBytes out) {
      // `out` was last used by the reader's core. A decoder's small writes would stall on it.
      const MutableBytes near = workspace.scratch.batch_output.Reset(out.size());
      RETURN_IF_ERROR(DecodeWhole(index, frame, near, workspace));
      std::memcpy(out.data(), near.data(), out.size());
      return OkStatus();
    });
  }
}

Status FrameReader::DecodeWhole(const SeekIndex& index, size_t frame, MutableBytes out) {
  DecoderResources resources(memory_, WorkAllowance::Instant());
  return DecodeWhole(index, frame, out, resources.workspace());
}

Status FrameReader::DecodeWhole(const SeekIndex& index, size_t frame, MutableBytes out,
                                Workspace workspace) {
  streams_.MakeRoom();
  if (index.salvages) {
    MutableBytes rest = out;
    ASSIGN_OR_RETURN(const StreamEnd end,
                     index.renderer->Salvage(frame, workspace, [&](ByteSpan bytes) {
                       if (bytes.size() > rest.size()) return WrongDecodedSize(out.size());
                       std::memcpy(rest.data(), bytes.data(), bytes.size());
                       rest = rest.subspan(bytes.size());
                       return OkStatus();
                     }));
    if (!rest.empty()) return end.failure.ok() ? WrongDecodedSize(out.size()) : end.failure;
  } else {
    RETURN_IF_ERROR(index.renderer->Decode(frame, out, workspace));
    if (frame < index.frame_hashes.size() && QuickHash(out) != index.frame_hashes[frame])
      return Damage("its bytes have changed since the file's hash was checked");
  }
  stats_.bytes_decoded.Add(out.size());
  return OkStatus();
}

}  // namespace framefs
