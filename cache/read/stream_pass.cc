#include "cache/read/stream_pass.h"

#include <algorithm>

#include "formats/core/digest.h"

namespace framefs {

Status StreamPass::FillAndCheck(ExpectedSize expected) {
  const uint64_t size = expected.OfPart(part());
  RETURN_IF_ERROR(Fill(size));
  RETURN_IF_ERROR(kFrameSizeLimit.Check(offset()));
  const bool is_last = part() * kPartSize + size == expected.size;
  if (!is_last || !expected.must_end) return OkStatus();
  return offset() > expected.size ? WrongDecodedSize(expected.size) : ExpectEnd();
}

StatusOr<DecodedPart> StreamPass::DecodePart(ExpectedSize expected) {
  const Status status = FillAndCheck(expected);
  if (!IsPermanent(status)) RETURN_IF_ERROR(status);
  const bool ends = !status.ok() || has_ended();
  if (start()) {
    // The pass that made the checkpoint went on from it, so it is the checkpoint that is at fault.
    const bool ends_at_once = ends && (!has_part_from_its_start() || offset() == start()->offset);
    if (ends_at_once || !has_part_from_its_start())
      return DecodedPart{.has_gone_wrong = ends_at_once};
  }

  DecodedPart result{.size = std::min(expected.OfPart(part()), bytes().size())};
  if (ends) {
    const bool is_cut = resumable() != nullptr && resumable()->is_cut();
    result.end = {part() * kPartSize + result.size, source_position(), is_cut, status};
  }
  const uint64_t hash = QuickHash(bytes().first(result.size));
  frame().ChangeIndex([&](StreamIndex& stream_index) {
    const bool is_other = stream_index.HashOf(part(), result.size).value_or(hash) != hash;
    const bool ends_too_soon =
        ends && result.size < kPartSize && part() < stream_index.hashes.size();
    // Of two passes that disagree, one from the front is right: it rests on nothing but the file.
    result.has_gone_wrong = (is_other || ends_too_soon) && start().has_value();
    if (result.has_gone_wrong) return;
    result.contradicts_index = is_other;
    if (is_other || ends_too_soon) stream_index.ForgetFrom(part());
    if (result.size == kPartSize && stream_index.hashes.size() == part())
      stream_index.hashes.push_back(hash);
    if (result.end) stream_index.end = {*result.end, frame().range.end, hash};
  });
  if (!result.has_gone_wrong && (ends || offset() >= expected.size)) FinishPlan();
  return result;
}

Status StreamPass::NextPart() {
  RETURN_IF_ERROR(StreamCursor::NextPart());
  ResumableStream* const stream = resumable();
  if (stream == nullptr || stream->has_plan()) return OkStatus();
  FinishPlan();
  const std::optional<ResumableStream::CheckpointCost> cost = stream->checkpoint_cost();
  if (!cost || frame().stream_indexes->quota() == 0) return OkStatus();
  const std::optional<uint64_t> place = NextPlace(*cost);
  return place ? stream->PlanCheckpoint(FirstWholePartFrom(*place) * kPartSize) : OkStatus();
}

// A lost checkpoint goes even if none takes its place, or every read near it would start a pass.
void StreamPass::FinishPlan() {
  const std::unique_ptr<Checkpoint> checkpoint =
      resumable() == nullptr ? nullptr : resumable()->TakeCheckpoint();
  if (checkpoint != nullptr)
    frame().stream_indexes->AddCheckpoint(frame().range.begin, *checkpoint);
  const uint64_t from = std::exchange(planned_at_, offset());
  frame().ChangeIndex([&](StreamIndex& stream_index) {
    std::erase_if(stream_index.checkpoints, [&](const CheckpointEntry& entry) {
      return entry.is_lost && entry.offset >= from && entry.offset <= offset();
    });
  });
}

std::optional<uint64_t> StreamPass::NextPlace(ResumableStream::CheckpointCost cost) const {
  const auto [lost, last] = frame().WithIndex([&](const StreamIndex& stream_index) {
    return std::pair(
        stream_index.FirstLostCheckpoint(part()),
        stream_index.checkpoints.empty() ? CheckpointEntry() : stream_index.checkpoints.back());
  });
  if (lost) return lost->offset;
  if (last.offset > offset()) return std::nullopt;  // an earlier pass has been further
  // The codec gathers its window on the way. A small frame is decoded whole, and needs none.
  return std::max(
      {last.offset + SpacingAfter(last, cost), offset() + cost.window, kLargestWholeFrame + 1});
}

// Checkpoints lie as close together as their share of the stored bytes and the file's quota allow.
uint64_t StreamPass::SpacingAfter(const CheckpointEntry& last,
                                  ResumableStream::CheckpointCost cost) const {
  if (spacing_) return *spacing_;
  const auto real = [](uint64_t number) { return static_cast<double>(number); };
  const StoredRange& range = frame().range;
  const double ratio =
      real(offset()) / real(std::max<uint64_t>(source_position() - range.begin, 1));
  // The decoded bytes that take as much room in the source as one checkpoint does.
  const double worth = last.size > 0 ? real(last.size) * ratio : real(cost.window);
  const double by_share =
      std::min(worth * 100 / cost.percent, real(std::max(16 * cost.window, 8 * kMiB)));
  const double by_quota =
      1.1 * worth * real(range.source->size()) / real(frame().stream_indexes->quota());
  // However well it compresses, a frame gets no more checkpoints than fit in memory.
  const double by_count = real(offset() / 4096);
  const double spacing = std::max({by_share, by_quota, by_count, real(kPartSize / 2)});
  if (spacing == by_quota) frame().stream_indexes->NoteQuotaMet();
  return static_cast<uint64_t>(std::min(spacing, real(kFrameSizeLimit.most)));
}

}  // namespace framefs
