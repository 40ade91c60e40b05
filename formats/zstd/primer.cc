#include "formats/zstd/primer.h"

#include <algorithm>
#include <array>

namespace framefs::zstd {
namespace {

constexpr unsigned kHuffman = 1;
constexpr unsigned kAllTables = 15;
// The repeat offsets are right again after this many blocks with sequences, nearly always.
constexpr unsigned kRecentBlocks = 2;

// The size of the literals section, RFC 8878 3.1.1.3.1.
uint64_t LiteralsSize(uint64_t word) {
  const uint64_t type = word & 3;
  const size_t form = word >> 2 & 3;
  if (type < 2) {
    const uint64_t header = form % 2 == 0 ? 1 : form == 1 ? 2 : 3;
    const uint64_t size =
        header == 1 ? word >> 3 & 31 : word >> 4 & (header == 2 ? 0xfff : 0xfffff);
    return header + (type == 0 ? size : 1);
  }
  constexpr std::array<unsigned, 4> kHeaderSizes = {3, 3, 4, 5};
  const unsigned bits = 4 * kHeaderSizes[form] - 2;
  return kHeaderSizes[form] + (word >> (4 + bits) & ((uint64_t{1} << bits) - 1));
}

}  // namespace

void PrimerTracker::Add(uint64_t offset, ByteSpan payload) {
  constexpr unsigned kRepeat = 3;
  uint64_t word = 0;
  for (size_t i = 0; i < std::min<size_t>(payload.size(), 5); ++i)
    word |= uint64_t{payload[i]} << 8 * i;
  Block block{offset};
  if ((word & 3) >= 2) ((word & 3) == kRepeat ? block.reuses : block.defines) |= kHuffman;
  ByteReader fields(payload);
  fields.Take(LiteralsSize(word));
  if (const auto count = fields.Le<uint8_t>(); count != 0) {
    block.has_sequences = true;
    ++sequence_blocks_;
    fields.Take(count < 128 ? 0 : count < 255 ? 1 : 2);
    const unsigned modes = fields.Le<uint8_t>();
    for (unsigned table = 1; table <= 3; ++table) {
      ((modes >> 2 * table & 3) == kRepeat ? block.reuses : block.defines) |= 1U << table;
    }
  }
  blocks_.push_back(block);
  if (blocks_.size() >= 4 * kMostBlocks) DropUnneeded();
}

void PrimerTracker::DropUnneeded() {
  std::vector<Block> needed;
  unsigned wanted = kAllTables;
  unsigned recent = kRecentBlocks;
  for (auto block = blocks_.rbegin(); block != blocks_.rend() && needed.size() < kMostBlocks;
       ++block) {
    const bool is_recent = recent > 0 && block->has_sequences;
    if (!is_recent && (block->defines & wanted) == 0) continue;
    if (is_recent) --recent;
    wanted = (wanted & ~block->defines) | block->reuses;
    needed.push_back(*block);
  }
  blocks_.assign(needed.rbegin(), needed.rend());
}

std::vector<uint64_t> PrimerTracker::Primer() {
  DropUnneeded();
  std::vector<uint64_t> offsets(blocks_.size());
  std::ranges::transform(blocks_, offsets.begin(), &Block::offset);
  return offsets;
}

}  // namespace framefs::zstd
