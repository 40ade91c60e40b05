#include "cache/read/stream_decoder.h"

#include "cache/base/stable_hash.h"
#include "cache/read/stream_pass.h"
#include "cache/read/stream_replay.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

constexpr uint64_t kNearParts = 8;

uint64_t OffsetOf(const std::optional<CheckpointEntry>& start) { return start ? start->offset : 0; }

// The span of the frame that a part is in. Short spans share one, as each costs a fresh decoder.
// All parts that wait for a pass are in one span, so that there is one pass.
uint64_t SpanOf(const StreamIndex& stream_index, uint64_t part) {
  constexpr uint64_t kShortestSpan = 4 * kPartSize;
  const std::optional<CheckpointEntry> start = stream_index.CheckpointFor(part);
  if (!stream_index.end || (start && start->is_lost)) return 0;
  return (OffsetOf(start) + kPartSize - 1) / kShortestSpan;
}

Status DamageOf(const StreamIndex& stream_index, const SeekIndex& index, size_t frame) {
  if (index.salvages || !stream_index.end) return OkStatus();
  RETURN_IF_ERROR(stream_index.end->failure);
  const bool fits = stream_index.end->cut || stream_index.end->size == index.FrameSize(frame) ||
                    index.renderer->IsUnfinished(frame);
  return fits ? OkStatus() : WrongDecodedSize(index.FrameSize(frame));
}

// Whether a pass over the stored bytes up to `range_end` would end as an earlier one did.
bool EndsTheSame(const StreamIndex::End& known, uint64_t range_end) {
  if (known.range_end == range_end) return true;
  if (known.is_whole()) return known.source_end <= range_end;
  return !known.cut && known.source_end < range_end;
}

// Forgets what came from stored bytes that turn out not to be the frame's.
void ForgetPast(StreamIndex& stream_index, uint64_t range_end) {
  uint64_t sure = 0;
  for (const CheckpointEntry& entry : stream_index.checkpoints) {
    if (entry.source_offset < range_end) sure = entry.offset;
  }
  stream_index.ForgetFrom(sure / kPartSize);
}

}  // namespace

StreamDecoder::StreamDecoder(FrameCache& cache, WorkingMemory& memory, Stats& stats,
                             std::optional<uint64_t> checkpoint_spacing)
    : cache_(cache), memory_(memory), stats_(stats), checkpoint_spacing_(checkpoint_spacing) {
  memory_.SetReclaimer([this](Clock::duration waited) { return parked_.Reclaim(waited); });
}

void StreamDecoder::MakeRoom() {
  const uint64_t evictions_for_room = cache_.evictions_for_room();
  if (evictions_seen_.exchange(evictions_for_room) == evictions_for_room) return;
  // Readers that take turns each come back before the cache has been filled once over.
  const uint64_t added = cache_.bytes_added();
  parked_.AgeOut(added - std::min(added, cache_.budget()));
}

JobPool::SerialQueue StreamDecoder::QueueOf(const SeekIndex& index, const Piece& piece) {
  const uint64_t span = index.stream_indexes->WithIndex(
      piece.key.frame,
      [&](const StreamIndex& stream_index) { return SpanOf(stream_index, piece.key.part); });
  return {piece.key.stream, StableHash(piece.key.frame, span).Bits64()};
}

bool StreamDecoder::IsCheckedFirst(const SeekIndex& index, size_t frame) const {
  return !index.salvages && !index.renderer->IsUnfinished(frame) &&
         index.FrameSize(frame) <= std::min(cache_.budget() / 4, kLargestCheckedFirst);
}

// The last part of a frame that has an end is served only once that end has been checked.
bool StreamDecoder::WaitsForEnd(const SeekIndex& index, const Piece& piece) const {
  const bool has_last_checks = !index.salvages && !index.renderer->IsUnfinished(piece.frame);
  const bool is_last = piece.end() == index.offsets[piece.frame + 1];
  return IsCheckedFirst(index, piece.frame) || (has_last_checks && is_last);
}

StatusOr<std::optional<FrameCache::Pin>> StreamDecoder::Find(const SeekIndex& index,
                                                             const Piece& piece, PieceUse use) {
  const bool waits_for_end = WaitsForEnd(index, piece);
  std::optional<FrameCache::Pin> pin = cache_.Find(piece.key, use);
  ASSIGN_OR_RETURN(const bool is_whole,
                   index.stream_indexes->WithIndex(
                       piece.key.frame, [&](StreamIndex& stream_index) -> StatusOr<bool> {
                         RETURN_IF_ERROR(DamageOf(stream_index, index, piece.frame));
                         if (pin && use.bytes > 0) stream_index.last_wanted_part = piece.key.part;
                         return stream_index.is_whole();
                       }));
  if (waits_for_end && !is_whole) pin.reset();
  return pin;
}

StatusOr<FrameCache::Pin> StreamDecoder::Get(const SeekIndex& index, const Piece& piece,
                                             PieceUse use, WorkAllowance allowance) {
  RETURN_IF_ERROR(allowance.CheckWanted());
  ASSIGN_OR_RETURN(std::optional<FrameCache::Pin> pin, Find(index, piece, use));
  if (pin) return *std::move(pin);
  stats_.misses.Add();
  const StreamedFrame frame = StreamedFrame::Of(index, piece.frame);
  const uint64_t part = piece.key.part;
  const auto [previous_part, start_part] = frame.WithIndex([&](StreamIndex& stream_index) {
    return std::pair(std::exchange(stream_index.last_wanted_part, part),
                     OffsetOf(stream_index.CheckpointFor(part)) / kPartSize);
  });
  const uint64_t room = cache_.room() / kPartSize;
  DecodeRequest request{.frame = frame,
                        .parts_kept_before = std::min<uint64_t>(room / 4, 1),
                        .use = use,
                        .allowance = allowance};
  if (previous_part > part && previous_part - part <= 2) {
    // A reader that goes backwards, as tac does, wants all that is decoded on the way.
    request.parts_kept_before = room / 3 * 2;
    request.expects_parts_before = true;
  } else if (part - start_part > 4 * kNearParts) {
    // One that jumps far ahead, as less and tail do, often goes back a little next.
    request.parts_kept_before = room / 4;
  }
  RETURN_IF_ERROR(CatchingExceptions([&] {
    const std::optional<uint64_t> plain = index.renderer->OffsetOfPlainBytes(piece.frame);
    return plain ? FetchPlain(index, piece, *plain, request) : Fetch(index, piece, request);
  }));
  // It may have stopped before the checks at the frame's end.
  RETURN_IF_ERROR(allowance.CheckWanted());
  if (!request.pin) return WrongDecodedSize(index.FrameSize(piece.frame));
  return *std::move(request.pin);
}

void StreamDecoder::Prefetch(const SeekIndex& index, const Piece& piece) {
  // A part that is decoded and not kept would make its reader start over.
  const uint64_t near = std::min(kNearParts, cache_.room() / 4 / kPartSize);
  if (near == 0 || cache_.Contains(piece.key)) return;
  const StreamedFrame frame = StreamedFrame::Of(index, piece.frame);
  if (!frame
           .WithIndex([&](const StreamIndex& stream_index) {
             return DamageOf(stream_index, index, piece.frame);
           })
           .ok())
    return;
  DecodeRequest request{.frame = frame,
                        .parts_kept_before = near,
                        .expects_parts_before = true,
                        .most_parts_away = near};
  Fetch(index, piece, request).IgnoreError();
}

Status StreamDecoder::Fetch(const SeekIndex& index, const Piece& piece, DecodeRequest& request) {
  request.expected = {.size = index.FrameSize(piece.frame),
                      .must_end = !index.salvages && !index.renderer->IsUnfinished(piece.frame)};
  request.last_part = request.wanted_part = piece.key.part;
  if (!request.frame.WithIndex(
          [](const StreamIndex& stream_index) { return stream_index.is_whole(); })) {
    const uint64_t final_part = (request.expected.size - 1) / kPartSize;
    if (IsCheckedFirst(index, piece.frame)) {
      request.last_part = final_part;
      request.parts_kept_before = request.wanted_part;
      request.expects_parts_before = true;
    }
    request.needs_pass = request.expected.must_end && request.last_part == final_part;
  }
  RETURN_IF_ERROR(Run(request));
  return request.frame.WithIndex(
      [&](const StreamIndex& stream_index) { return DamageOf(stream_index, index, piece.frame); });
}

// A pass is needed only for the checksum. So a reader that goes on in order keeps it going, and
// any other gets its part from where that is stored.
Status StreamDecoder::FetchPlain(const SeekIndex& index, const Piece& piece, uint64_t offset,
                                 DecodeRequest& request) {
  const uint64_t part = piece.key.part;
  const auto [is_whole, hash] = request.frame.WithIndex([&](const StreamIndex& stream_index) {
    return std::pair(stream_index.is_whole(), stream_index.HashOf(part, piece.size()));
  });
  if (!is_whole && WaitsForEnd(index, piece)) return Fetch(index, piece, request);
  if (!hash) {
    request.most_parts_away = kNearParts;
    RETURN_IF_ERROR(Fetch(index, piece, request));
    if (request.pin) return OkStatus();
  }
  MakeRoom();
  Buffer bytes(piece.size());
  RETURN_IF_ERROR(index.renderer->source().Read(offset + part * kPartSize, bytes.bytes()));
  // The file gives other bytes than it did, and only a pass can tell which are right.
  if (hash && *hash != QuickHash(bytes.bytes())) return Fetch(index, piece, request);
  request.pin = cache_.Insert(piece.key, std::move(bytes), request.use);
  return OkStatus();
}

StatusOr<StreamEnd> StreamDecoder::DecodeThrough(const StreamedFrame& frame, WorkCounter& work,
                                                 const PartListener& listener) {
  const uint64_t range_end = frame.range.end;
  const bool is_unlimited = work.allowance().is_unlimited();
  const auto [known, has_lost_checkpoints] = frame.WithIndex([](const StreamIndex& stream_index) {
    return std::pair(stream_index.end, stream_index.FirstLostCheckpoint().has_value());
  });
  if (known && EndsTheSame(*known, range_end)) {
    if (!has_lost_checkpoints || !is_unlimited) return *known;
  } else if (!is_unlimited && range_end - frame.range.begin >= work.allowance().bytes() / 4) {
    return work.Refuse();
  } else if (known && known->range_end > range_end) {
    frame.ChangeIndex([&](StreamIndex& stream_index) { ForgetPast(stream_index, range_end); });
  }
  DecodeRequest request{.frame = frame, .needs_pass = true, .work = &work, .listener = listener};
  RETURN_IF_ERROR(Run(request));
  return request.end.value_or(StreamEnd());
}

// A checkpoint is only a short cut. If a cursor goes wrong, the next one starts earlier. The last
// resort is a pass from the front, which cannot go wrong.
Status StreamDecoder::Run(DecodeRequest& request) {
  // Neighbouring checkpoints tend to share a wrong guess, so each failure goes twice as far back.
  for (size_t also_distrusted = 0;; also_distrusted = 2 * also_distrusted + 1) {
    const Clock::time_point began = Clock::now();
    CursorPtr cursor = CursorFor(request);
    if (cursor == nullptr) return OkStatus();
    cursor->UseFor(request.frame, request.work);
    ASSIGN_OR_RETURN(const bool is_right, Walk(*cursor, request));
    if (is_right) {
      cursor->time_to_recreate += Clock::now() - began;
      cursor->UseFor(request.frame, nullptr);
      cursor->cached_when_parked = cache_.bytes_added();
      if (IsWorthParking(*cursor, request)) parked_.Park(std::move(cursor));
      return OkStatus();
    }
    if (const std::optional<CheckpointEntry>& start = cursor->start()) {
      // A guess may serve the parts before. An exact checkpoint that goes wrong is simply bad.
      const uint64_t part = cursor->is_pass() ? 0 : cursor->part();
      request.frame.ChangeIndex(
          [&](StreamIndex& stream_index) { stream_index.Distrust(*start, part, also_distrusted); });
    } else {
      request.needs_pass = true;
    }
  }
}

StreamDecoder::WayToPart StreamDecoder::WayFor(const DecodeRequest& request,
                                               const StreamIndex& stream_index) {
  const uint64_t wanted = request.wanted_part;
  if (!request.needs_pass && stream_index.HashOf(wanted, request.expected.OfPart(wanted))) {
    const std::optional<CheckpointEntry> nearest = stream_index.CheckpointFor(wanted);
    const bool is_lost = nearest && nearest->is_lost;
    // Unlike a replay, a pass can go on when its reader comes to parts that have no hash.
    const bool pass_is_better = !stream_index.is_whole() && (!nearest || nearest->is_exact);
    if (!is_lost && !pass_is_better)
      return {.is_pass = false, .goal_part = wanted, .start = nearest};
  }
  // The parts are hashed in order, so a pass leaves none out that has no hash.
  uint64_t goal = std::min<uint64_t>(wanted, stream_index.hashes.size());
  const std::optional<CheckpointEntry> lost = stream_index.FirstLostCheckpoint();
  if (lost && wanted == kUnknownSize) goal = std::min(goal, lost->offset / kPartSize);
  return {.is_pass = true,
          .goal_part = goal,
          .start = stream_index.CheckpointFor(goal, /*must_be_exact=*/true)};
}

CursorPtr StreamDecoder::CursorFor(const DecodeRequest& request) {
  const StreamedFrame& frame = request.frame;
  while (true) {
    const WayToPart way = frame.WithIndex(
        [&](const StreamIndex& stream_index) { return WayFor(request, stream_index); });
    const uint64_t first_part = OffsetOf(way.start) / kPartSize;
    const auto is_near = [&](uint64_t part) {
      return part <= way.goal_part && request.wanted_part - part <= request.most_parts_away;
    };
    CursorPtr parked = parked_.Take(frame, [&](const StreamCursor& cursor) {
      const bool is_of_a_usable_kind = cursor.is_pass() || !way.is_pass;
      const bool beats_the_checkpoint = cursor.part() + 1 >= first_part;
      // A cursor may come from a longer version of the file.
      const bool is_within_the_frame =
          cursor.source_position() <= frame.range.end && cursor.offset() <= request.expected.size;
      return is_of_a_usable_kind && is_near(cursor.part()) && beats_the_checkpoint &&
             is_within_the_frame;
    });
    if (parked != nullptr || !is_near(first_part)) return parked;

    std::optional<StreamCursor::LoadedCheckpoint> start;
    if (way.start) {
      std::optional<Checkpoint> checkpoint =
          frame.stream_indexes->ReadCheckpoint(frame.range.begin, *way.start);
      if (!checkpoint) continue;  // the index now has it as lost, so the route changes
      start = {*way.start, *std::move(checkpoint)};
      stats_.checkpoints_used.Add();
    }
    if (way.is_pass)
      return std::make_unique<StreamPass>(frame, std::move(start), memory_, checkpoint_spacing_);
    return std::make_unique<StreamReplay>(frame, std::move(start), memory_);
  }
}

StatusOr<bool> StreamDecoder::Walk(StreamCursor& cursor, DecodeRequest& request) {
  while (true) {
    const uint64_t part = cursor.part();
    const uint64_t offset_before = cursor.offset();
    MakeRoom();
    const StatusOr<DecodedPart> decoded = cursor.DecodePart(request.expected);
    stats_.bytes_decoded.Add(cursor.offset() - offset_before);
    RETURN_IF_ERROR(decoded.status());
    if (decoded->has_gone_wrong) return false;
    // The file gives other bytes than it did. Only the checksum at its end can tell which are
    // right.
    if (decoded->contradicts_index) request.last_part = (request.expected.size - 1) / kPartSize;
    if (decoded->size > 0) {
      if (request.listener)
        RETURN_IF_ERROR(
            request.listener({part * kPartSize, cursor.bytes(), cursor.source_position()}));
      Keep(cursor, *decoded, request);
    }
    request.end = decoded->end;
    if (request.end) return true;
    if (request.expected.OfPart(part) == kPartSize) RETURN_IF_ERROR(cursor.NextPart());
    // The cursor of a reader who has gone is parked like any other, so its work is not lost.
    if (part >= request.last_part || !request.allowance.CheckWanted().ok()) return true;
  }
}

void StreamDecoder::Keep(StreamCursor& cursor, const DecodedPart& decoded, DecodeRequest& request) {
  const uint64_t part = cursor.part();
  if (request.work != nullptr) {
    // After DecodeThrough, readers start at the front or follow the end of a growing file.
    const bool is_cut = decoded.end && decoded.end->cut;
    if (request.work->spent() > cache_.room() / 4 && !is_cut) return;
  } else if (part + request.parts_kept_before < request.wanted_part) {
    return;
  }
  const bool wanted = part == request.wanted_part && decoded.size == request.expected.OfPart(part);
  const bool is_by_product =
      request.work == nullptr && part < request.wanted_part && !request.expects_parts_before;
  FrameCache::Pin pin =
      cache_.Insert(request.frame.KeyOf(part, decoded.size), cursor.TakePart(decoded.size),
                    wanted ? request.use : PieceUse{.is_by_product = is_by_product});
  if (wanted) request.pin = std::move(pin);
}

bool StreamDecoder::IsWorthParking(const StreamCursor& cursor, const DecodeRequest& request) {
  if (request.end) return request.end->cut;
  const bool has_more = cursor.offset() < request.expected.size;
  return request.frame.WithIndex([&](const StreamIndex& stream_index) {
    // A new pass may have to start at the front, so one that has work ahead is kept.
    if (cursor.is_pass()) {
      const bool is_at_open_end = !has_more && stream_index.end && stream_index.end->cut;
      const bool has_work = !stream_index.end || stream_index.FirstLostCheckpoint(cursor.part());
      if (is_at_open_end || (has_more && has_work)) return true;
    }
    // The next span has a queue of its own, which starts at its own checkpoint.
    return has_more &&
           SpanOf(stream_index, cursor.part()) == SpanOf(stream_index, request.last_part);
  });
}

}  // namespace framefs
