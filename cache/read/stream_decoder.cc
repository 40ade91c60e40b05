#include "cache/read/stream_decoder.h"

#include "cache/base/stable_hash.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

constexpr uint64_t kNearParts = 8;

// The span of the frame that a part is in. Short spans share one, as each costs a fresh decoder.
// Until a pass has seen the end, there is one decoder and so one span.
uint64_t SpanOf(const StreamRecord& record, uint64_t part) {
  constexpr uint64_t kShortestSpan = 4 * kPartSize;
  if (!record.end) return 0;
  return (record.MarkFor(part * kPartSize).value_or(Mark()).offset + kPartSize - 1) / kShortestSpan;
}

Status DamageOf(const StreamRecord& record, const SeekIndex& index, size_t frame) {
  if (index.salvages || !record.end) return OkStatus();
  RETURN_IF_ERROR(record.end->failure);
  const bool fits = record.end->cut || record.end->size == index.FrameSize(frame) ||
                    index.renderer->IsUnfinished(frame);
  return fits ? OkStatus() : WrongDecodedSize(index.FrameSize(frame));
}

// Forgets what came from stored bytes that turn out not to be the frame's.
void Rewind(StreamRecord& record, uint64_t range_end) {
  std::erase_if(record.marks, [&](const Mark& mark) { return mark.source_offset >= range_end; });
  const uint64_t kept = record.MarkFor(kUnknownSize).value_or(Mark()).offset / kPartSize;
  record.hashes.resize(std::min(record.hashes.size(), kept));
}

}  // namespace

StreamDecoder::StreamDecoder(FrameCache& cache, WorkingMemory& memory, Stats& stats)
    : cache_(cache), memory_(memory), stats_(stats) {
  memory_.SetReclaimer([this](Clock::duration waited) { return parked_.Reclaim(waited); });
}

void StreamDecoder::MakeRoom() {
  const uint64_t squeezes = cache_.squeezes();
  if (squeezes_seen_.exchange(squeezes) != squeezes) parked_.AgeOut();
}

JobPool::Lane StreamDecoder::LaneOf(const SeekIndex& index, const Piece& piece) {
  const uint64_t span = index.records->Look(
      piece.key.frame, [&](const StreamRecord& record) { return SpanOf(record, piece.key.part); });
  return {piece.key.stream, StableHash(piece.key.frame, span).Bits64()};
}

// A frame that the cache can hold is checked to its end before any of it is served.
bool StreamDecoder::IsCheckedFirst(const SeekIndex& index, size_t frame) const {
  constexpr uint64_t kLargestCheckedFirst = 32 * kMiB;
  return !index.salvages && !index.renderer->IsUnfinished(frame) &&
         index.FrameSize(frame) <= std::min(cache_.budget() / 4, kLargestCheckedFirst);
}

StatusOr<std::optional<FrameCache::Pin>> StreamDecoder::Find(const SeekIndex& index,
                                                             const Piece& piece, Use use) {
  std::optional<FrameCache::Pin> pin = cache_.Find(piece.key, use);
  ASSIGN_OR_RETURN(
      const bool ready,
      index.records->Look(piece.key.frame, [&](StreamRecord& record) -> StatusOr<bool> {
        RETURN_IF_ERROR(DamageOf(record, index, piece.frame));
        if (pin && use.bytes > 0) record.last_wanted_part = piece.key.part;
        return record.is_whole() || (!IsCheckedFirst(index, piece.frame) &&
                                     (index.salvages || index.renderer->IsUnfinished(piece.frame) ||
                                      piece.end() < index.offsets[piece.frame + 1]));
      }));
  if (!ready) pin.reset();
  return pin;
}

StatusOr<FrameCache::Pin> StreamDecoder::Get(const SeekIndex& index, const Piece& piece, Use use) {
  ASSIGN_OR_RETURN(std::optional<FrameCache::Pin> pin, Find(index, piece, use));
  if (pin) return *std::move(pin);
  stats_.misses.Add();
  const StreamedFrame frame = StreamedFrame::Of(index, piece.frame);
  const uint64_t before = frame.Look(
      [&](StreamRecord& record) { return std::exchange(record.last_wanted_part, piece.key.part); });
  const uint64_t from = frame
                            .Look([&](const StreamRecord& record) {
                              return record.MarkFor(piece.key.part * kPartSize);
                            })
                            .value_or(Mark())
                            .offset;
  // A reader that goes backwards, as tac does, wants all that is decoded on the way. One that jumps
  // far ahead, as less and tail do, often goes back a little next.
  const uint64_t room = cache_.room() / kPartSize;
  const bool backwards = before > piece.key.part && before - piece.key.part <= 2;
  const bool far = piece.key.part - from / kPartSize > 4 * kNearParts;
  Errand errand{.frame = frame,
                .parts_kept_before = backwards ? room / 3 * 2
                                     : far     ? room / 4
                                               : std::min<uint64_t>(room / 4, 1),
                .use = use};
  RETURN_IF_ERROR(Catching([&] { return Fetch(index, piece, errand); }));
  if (!errand.pin) return WrongDecodedSize(index.FrameSize(piece.frame));
  return *std::move(errand.pin);
}

void StreamDecoder::Prefetch(const SeekIndex& index, const Piece& piece) {
  // A part that is decoded and not kept would make its reader start over.
  const uint64_t near = std::min(kNearParts, cache_.room() / 4 / kPartSize);
  if (near == 0 || cache_.Contains(piece.key)) return;
  const StreamedFrame frame = StreamedFrame::Of(index, piece.frame);
  if (!frame.Look([&](const StreamRecord& record) { return DamageOf(record, index, piece.frame); })
           .ok())
    return;
  Errand errand{.frame = frame, .parts_kept_before = near, .most_parts_away = near};
  Fetch(index, piece, errand).IgnoreError();
}

Status StreamDecoder::Fetch(const SeekIndex& index, const Piece& piece, Errand& errand) {
  const bool is_whole =
      errand.frame.Look([](const StreamRecord& record) { return record.is_whole(); });
  errand.frame_size = index.FrameSize(piece.frame);
  errand.must_end = !is_whole && !index.salvages && !index.renderer->IsUnfinished(piece.frame);
  errand.last_part = errand.wanted_part = piece.key.part;
  if (!is_whole && IsCheckedFirst(index, piece.frame)) {
    errand.last_part = (errand.frame_size - 1) / kPartSize;
    errand.parts_kept_before = errand.wanted_part;
  }
  RETURN_IF_ERROR(Run(errand));
  return errand.frame.Look(
      [&](const StreamRecord& record) { return DamageOf(record, index, piece.frame); });
}

StatusOr<StreamEnd> StreamDecoder::DecodeThrough(const StreamedFrame& frame, WorkCounter& work,
                                                 const Tap& tap) {
  const uint64_t range_end = frame.range.end;
  const std::optional<StreamRecord::End> known =
      frame.Look([](const StreamRecord& record) { return record.end; });
  if (known && (known->range_end == range_end ||
                (known->is_whole() ? known->source_end <= range_end
                                   : !known->cut && known->source_end < range_end))) {
    return *known;
  }
  if (!work.allowance().is_unlimited() &&
      range_end - frame.range.begin >= work.allowance().bytes() / 4)
    return work.Refuse();
  if (known && known->range_end > range_end) {
    frame.records->Change(frame.range.begin,
                          [&](StreamRecord& record) { Rewind(record, range_end); });
  }
  Errand errand{.frame = frame, .work = &work, .tap = tap};
  RETURN_IF_ERROR(Run(errand));
  return errand.end.value_or(StreamEnd());
}

// A checkpoint is only a short cut. If anything goes wrong after one, the next try starts at the
// one before, and the last at the front.
Status StreamDecoder::Run(Errand& errand) {
  for (unsigned failures = 0;; ++failures) {
    const Clock::time_point start = Clock::now();
    CursorPtr cursor = CursorFor(errand, failures);
    if (cursor == nullptr) return OkStatus();
    cursor->Employ(errand.frame, errand.work);
    Walk walk = Walk::kGoesOn;
    while (walk == Walk::kGoesOn) {
      ASSIGN_OR_RETURN(walk, Step(*cursor, errand));
    }
    if (walk == Walk::kSuspect) {
      errand.frame.records->Change(errand.frame.range.begin, [&](StreamRecord& record) {
        std::erase_if(record.marks, [&](const Mark& mark) {
          return mark.hash == cursor->mark().value_or(Mark()).hash;
        });
      });
      continue;
    }
    const bool has_more = errand.end ? errand.end->cut : cursor->offset() < errand.frame_size;
    const bool leaves_span = !errand.end && errand.frame.Look([&](const StreamRecord& record) {
      return SpanOf(record, cursor->part()) != SpanOf(record, errand.last_part);
    });
    if (has_more && !leaves_span) {
      cursor->invested += Clock::now() - start;
      cursor->Employ(errand.frame, nullptr);
      parked_.Park(std::move(cursor));
    }
    return OkStatus();
  }
}

CursorPtr StreamDecoder::CursorFor(const Errand& errand, unsigned failures) {
  const StreamedFrame& frame = errand.frame;
  const bool is_pass = errand.frame_size == kUnknownSize;
  const auto [known, is_whole, goal_part] = frame.Look([&](const StreamRecord& record) {
    // The parts are hashed in order, so a pass goes on with the first that has no hash.
    const uint64_t part = std::min<uint64_t>(errand.wanted_part, record.hashes.size());
    return std::tuple(record.MarkFor(part * kPartSize), record.is_whole(),
                      is_pass ? part : errand.wanted_part);
  });
  const uint64_t goal = goal_part;  // clang cannot capture a binding
  const std::optional<Mark> mark = failures < 2 ? known : std::nullopt;
  const bool checks = !is_whole || is_pass || failures > 0;
  const uint64_t first = mark.value_or(Mark()).offset / kPartSize;
  const auto is_near = [&](uint64_t part) { return goal - part <= errand.most_parts_away; };
  const auto fits = [&](const StreamCursor& cursor) {
    return cursor.part() <= goal && cursor.part() + 1 >= first && is_near(cursor.part()) &&
           (cursor.checks() || !checks) && cursor.source_position() <= frame.range.end &&
           cursor.offset() <= errand.frame_size;
  };
  if (CursorPtr parked = failures == 0 ? parked_.Take(frame, fits) : nullptr) return parked;
  return is_near(first) ? std::make_unique<StreamCursor>(frame, mark, checks, memory_) : nullptr;
}

StatusOr<StreamDecoder::Walk> StreamDecoder::Step(StreamCursor& cursor, Errand& errand) {
  const StreamedFrame& frame = errand.frame;
  const uint64_t part = cursor.part();
  const uint64_t wanted = std::min(kPartSize, errand.frame_size - part * kPartSize);
  const uint64_t before = cursor.offset();
  MakeRoom();
  Status status = cursor.Fill(wanted);
  stats_.bytes_decoded.Add(cursor.offset() - before);
  const bool is_last = part * kPartSize + wanted == errand.frame_size;
  if (status.ok() && is_last && errand.must_end) {
    status = cursor.offset() > errand.frame_size ? WrongDecodedSize(errand.frame_size)
                                                 : cursor.ExpectEnd();
  }
  status.Update(kFrameSizeLimit.Check(cursor.offset()));
  if (!IsLasting(status)) RETURN_IF_ERROR(status);
  const uint64_t size = std::min(wanted, cursor.bytes().size());
  const bool is_short_cut = cursor.mark() || !cursor.checks();

  bool is_sound = cursor.has_part_from_start();
  const uint64_t hash = is_sound ? QuickHash(cursor.bytes().first(size)) : 0;
  if (is_sound && frame.Look([&](const StreamRecord& record) {
                         return record.HashOf(part, size);
                       }).value_or(hash) != hash) {
    status.Update(Damage("it does not decode to the bytes that it gave before"));
    is_sound = false;
  }
  const bool ends = !status.ok() || cursor.has_ended();
  const bool ends_early =
      ends && errand.frame_size != kUnknownSize && cursor.offset() < errand.frame_size;
  if (is_short_cut && (!status.ok() || ends_early || (ends && !is_sound))) return Walk::kSuspect;
  if (ends)
    errand.end = {part * kPartSize + (is_sound ? size : 0), cursor.source_position(),
                  cursor.is_cut(), status};
  if (cursor.checks()) {
    frame.records->Change(frame.range.begin, [&](StreamRecord& record) {
      if (is_sound && size == kPartSize && record.hashes.size() == part)
        record.hashes.push_back(hash);
      if (errand.end) record.end = {*errand.end, frame.range.end, is_sound ? hash : 0};
    });
  }
  if (is_sound && errand.tap) RETURN_IF_ERROR(errand.tap(part * kPartSize, cursor.bytes()));
  if (is_sound && size > 0) Keep(cursor, size, errand);
  if (ends) return Walk::kDone;
  if (size == kPartSize) RETURN_IF_ERROR(cursor.NextPart());
  return part >= errand.last_part ? Walk::kDone : Walk::kGoesOn;
}

void StreamDecoder::Keep(StreamCursor& cursor, uint64_t size, Errand& errand) {
  const uint64_t part = cursor.part();
  // After a pass, readers start at the front, or follow the end of a file that is being written.
  const bool kept = errand.work != nullptr
                        ? errand.work->spent() <= cache_.room() / 4 || cursor.is_cut()
                        : part + errand.parts_kept_before >= errand.wanted_part;
  if (!kept) return;
  const bool wanted = part == errand.wanted_part &&
                      size == std::min(kPartSize, errand.frame_size - part * kPartSize);
  FrameCache::Pin pin = cache_.Insert(errand.frame.KeyOf(part, size), cursor.TakePart(size),
                                      wanted ? errand.use : Use());
  if (wanted) errand.pin = std::move(pin);
}

}  // namespace framefs
