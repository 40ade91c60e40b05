#include "cache/index/stream_index_codec.h"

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

// Version 2 has only the first five numbers, so its checkpoints serve only replays.
CheckpointEntry TakeCheckpoint(ByteReader& fields, IndexStore::FormatVersion version) {
  const auto [offset, source_offset, file_offset, size, hash] =
      fields.Le<std::array<uint64_t, 5>>();
  CheckpointEntry entry{offset, source_offset, file_offset, size, hash};
  if (version == IndexStore::FormatVersion::k2) return entry;
  entry.first_wrong_part = fields.Le<uint64_t>();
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

// Version 2 dropped the entry of a lost checkpoint, so only a wide gap shows that one is missing.
// It also took some intact files for damaged ones.
void ForgetWhatVersion2MayLack(StreamIndex& stream_index) {
  constexpr uint64_t kUsualSpacing = 8 * kMiB;
  if (!stream_index.is_whole()) stream_index.end.reset();
  std::vector<uint64_t> offsets = {0};
  for (const CheckpointEntry& entry : stream_index.checkpoints) offsets.push_back(entry.offset);
  // The checkpoints of a very large file lie further apart, so that they fit their quota.
  uint64_t spacing = offsets.size() > 2 ? kFrameSizeLimit.most : kUsualSpacing;
  for (size_t i = 2; i < offsets.size(); ++i)
    spacing = std::clamp(offsets[i] - offsets[i - 1], kUsualSpacing, spacing);
  offsets.push_back(std::max(stream_index.hashes.size() * kPartSize, offsets.back()));
  for (size_t i = 1; i < offsets.size(); ++i) {
    if (offsets[i] - offsets[i - 1] > 4 * spacing)
      return stream_index.ForgetFrom(FirstWholePartFrom(offsets[i - 1]));
  }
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

StreamIndex TakeStreamIndex(ByteReader& fields, uint64_t frame, IndexStore::FormatVersion version) {
  StreamIndex stream_index;
  for (ByteReader list(fields.Sized()); list.rest().size() >= sizeof(uint64_t);)
    stream_index.hashes.push_back(list.Le<uint64_t>());
  const uint64_t furthest = (stream_index.hashes.size() + 1) * kPartSize;
  for (ByteReader list(fields.Sized()); !list.empty();) {
    const CheckpointEntry entry = TakeCheckpoint(list, version);
    if (list.ok() && entry.offset <= furthest) stream_index.checkpoints.push_back(entry);
  }
  std::ranges::sort(stream_index.checkpoints, {}, &CheckpointEntry::offset);
  stream_index.end = TakeEnd(fields);
  if (stream_index.end &&
      (stream_index.end->size >= furthest || stream_index.end->source_end <= frame))
    stream_index.end.reset();
  if (version == IndexStore::FormatVersion::k2) ForgetWhatVersion2MayLack(stream_index);
  return stream_index;
}

}  // namespace framefs
