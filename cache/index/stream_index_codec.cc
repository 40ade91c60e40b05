#include "cache/index/stream_index_codec.h"
#include "formats/core/limits.h"

#include <algorithm>

namespace framefs {
namespace {

enum class SavedEnd : uint8_t { kNone, kWhole, kCut, kDamaged };
enum CheckpointBit : uint8_t { kIsExact = 1, kIsLost = 2 };

void AppendCheckpoint(std::string& out, const CheckpointEntry& entry) {
  AppendLe(out, std::array{entry.offset, entry.source_offset, entry.file_offset, entry.size,
                           entry.hash, entry.first_wrong_part});
  AppendLe(out,
           static_cast<uint8_t>((entry.is_exact ? kIsExact : 0) | (entry.is_lost ? kIsLost : 0)));
}

CheckpointEntry TakeCheckpoint(ByteReader& fields) {
  const auto [offset, source_offset, file_offset, size, hash, first_wrong_part] =
      fields.Le<std::array<uint64_t, 6>>();
  CheckpointEntry entry{offset, source_offset, file_offset, size, hash, first_wrong_part};
  const auto bits = fields.Le<uint8_t>();
  entry.is_exact = (bits & kIsExact) != 0;
  entry.is_lost = (bits & kIsLost) != 0;
  return entry;
}

// A limit or a missing dictionary depends on the options, so only damage is saved.
SavedEnd KindOf(const std::optional<StreamIndex::End>& end) {
  if (!end) return SavedEnd::kNone;
  if (end->failure.ok()) return end->cut ? SavedEnd::kCut : SavedEnd::kWhole;
  return absl::IsDataLoss(end->failure) ? SavedEnd::kDamaged : SavedEnd::kNone;
}

void AppendEnd(std::string& out, const std::optional<StreamIndex::End>& end) {
  AppendLe(out, KindOf(end));
  if (!end || KindOf(end) == SavedEnd::kNone) return;
  AppendLe(out, std::array{end->size, end->source_end, end->range_end, end->tail_hash});
  AppendSized(out, end->failure.message());
}

std::optional<StreamIndex::End> TakeEnd(ByteReader& fields) {
  const auto kind = fields.Le<SavedEnd>();
  if (kind == SavedEnd::kNone) return std::nullopt;
  const auto [size, source_end, range_end, tail_hash] = fields.Le<std::array<uint64_t, 4>>();
  const absl::string_view message = fields.Sized();
  if (size > kFrameSizeLimit.most || source_end > range_end) fields.Fail();
  return StreamIndex::End{{size, source_end, kind == SavedEnd::kCut,
                           kind == SavedEnd::kDamaged ? Damage(message) : OkStatus()},
                          range_end,
                          tail_hash};
}

}  // namespace

void AppendStreamIndex(std::string& out, const StreamIndex& stream_index) {
  std::string list;
  for (const uint64_t hash : stream_index.hashes) AppendLe(list, hash);
  AppendSized(out, std::exchange(list, {}));
  for (const CheckpointEntry& entry : stream_index.checkpoints) AppendCheckpoint(list, entry);
  AppendSized(out, list);
  AppendEnd(out, stream_index.end);
}

StreamIndex TakeStreamIndex(ByteReader& fields, uint64_t frame) {
  StreamIndex stream_index;
  for (ByteReader list(fields.Sized()); list.rest().size() >= sizeof(uint64_t);)
    stream_index.hashes.push_back(list.Le<uint64_t>());
  const uint64_t furthest = (stream_index.hashes.size() + 1) * kPartSize;
  for (ByteReader list(fields.Sized()); !list.empty();) {
    const CheckpointEntry entry = TakeCheckpoint(list);
    if (list.ok() && entry.offset <= furthest) stream_index.checkpoints.push_back(entry);
  }
  std::ranges::sort(stream_index.checkpoints, {}, &CheckpointEntry::offset);
  stream_index.end = TakeEnd(fields);
  if (stream_index.end &&
      (stream_index.end->size >= furthest || stream_index.end->source_end <= frame))
    stream_index.end.reset();
  return stream_index;
}

}  // namespace framefs
