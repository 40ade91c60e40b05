#include "cache/read/stream_replay.h"

#include "formats/core/digest.h"

namespace framefs {

StatusOr<DecodedPart> StreamReplay::DecodePart(ExpectedSize expected) {
  const uint64_t size = expected.OfPart(part());
  // A wrong guess can look like damage, so only a pass may report that.
  const Status filled = Fill(size);
  if (!absl::IsDataLoss(filled)) RETURN_IF_ERROR(filled);
  if (!filled.ok() || bytes().size() < size) return DecodedPart{.has_gone_wrong = true};
  if (!has_part_from_its_start()) return DecodedPart();

  const std::optional<uint64_t> recorded = frame().WithIndex(
      [&](const StreamIndex& stream_index) { return stream_index.HashOf(part(), size); });
  if (recorded != QuickHash(bytes().first(size))) return DecodedPart{.has_gone_wrong = true};
  return DecodedPart{.size = size};
}

}  // namespace framefs
