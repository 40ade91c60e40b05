#include "cache/index/stream_index.h"

#include <algorithm>

namespace framefs {

std::optional<CheckpointEntry> StreamIndex::CheckpointFor(uint64_t part, bool must_be_exact) const {
  auto entry =
      std::ranges::upper_bound(checkpoints, part * kPartSize, {}, &CheckpointEntry::offset);
  while (entry != checkpoints.begin()) {
    --entry;
    if (part >= entry->first_wrong_part) continue;
    if (!must_be_exact || (entry->is_exact && !entry->is_lost)) return *entry;
  }
  return std::nullopt;
}

std::optional<uint64_t> StreamIndex::HashOf(uint64_t part, uint64_t size) const {
  if (size == kPartSize) return part < hashes.size() ? std::optional(hashes[part]) : std::nullopt;
  if (part > hashes.size() || !end || end->size != part * kPartSize + size) return std::nullopt;
  return end->tail_hash;
}

std::optional<CheckpointEntry> StreamIndex::FirstLostCheckpoint(uint64_t from_part) const {
  for (const CheckpointEntry& entry : checkpoints) {
    if (entry.is_lost && FirstWholePartFrom(entry.offset) >= from_part) return entry;
  }
  return std::nullopt;
}

void StreamIndex::Distrust(const CheckpointEntry& start, uint64_t part, size_t others) {
  for (auto entry = checkpoints.rbegin(); entry != checkpoints.rend(); ++entry) {
    if (entry->offset > start.offset || entry->first_wrong_part <= part) continue;
    if (entry->offset < start.offset && others-- == 0) return;
    entry->first_wrong_part = part;
  }
}

void StreamIndex::ForgetFrom(uint64_t part) {
  hashes.resize(std::min(hashes.size(), part));
  std::erase_if(checkpoints,
                [&](const CheckpointEntry& entry) { return entry.offset > part * kPartSize; });
  end.reset();
}

}  // namespace framefs
