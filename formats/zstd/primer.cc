#include "formats/zstd/primer.h"

#include <algorithm>
#include <array>

namespace framefs::zstd {
namespace {

// Bits in a set of tables. Those of the three tables for sequences follow Huffman's.
constexpr unsigned kHuffman = 1;
constexpr unsigned kAllTables = 15;

// RFC 8878 3.1.1.3.1.1.
enum class LiteralsType : uint8_t { kRaw, kRun, kWithOwnTable, kWithEarlierTable };

// The repeat offsets are usually right again after this many blocks with sequences, unless those
// blocks only reuse them.
constexpr unsigned kRecentBlocks = 2;

// `header` has the first five bytes of the literals section.
LiteralsType TypeOf(uint64_t header) { return static_cast<LiteralsType>(header & 3); }

// The stored size of the literals section, with its header.
uint64_t LiteralsSize(uint64_t header) {
  const size_t size_format = header >> 2 & 3;
  if (TypeOf(header) == LiteralsType::kRaw || TypeOf(header) == LiteralsType::kRun) {
    constexpr std::array<unsigned, 4> kHeaderSizes = {1, 2, 1, 3};
    const unsigned header_size = kHeaderSizes[size_format];
    if (TypeOf(header) == LiteralsType::kRun) return header_size + 1;
    // The size fills the rest of the header. In a single byte, it takes a bit of the format too.
    const uint64_t header_bits = header & ((uint64_t{1} << 8 * header_size) - 1);
    return header_size + (header_bits >> (header_size == 1 ? 3 : 4));
  }
  // The decoded and the stored size share the rest of the header equally.
  constexpr std::array<unsigned, 4> kHeaderSizes = {3, 3, 4, 5};
  const unsigned bits = 4 * kHeaderSizes[size_format] - 2;
  return kHeaderSizes[size_format] + (header >> (4 + bits) & ((uint64_t{1} << bits) - 1));
}

// The first byte of the number of sequences says how many more it has.
size_t FurtherBytesOfCount(uint8_t first_byte) {
  if (first_byte < 128) return 0;
  return first_byte < 255 ? 1 : 2;
}

}  // namespace

void PrimerTracker::Add(uint64_t offset, ByteSpan payload) {
  constexpr unsigned kRepeatMode = 3;
  uint64_t header = 0;
  for (size_t i = 0; i < std::min<size_t>(payload.size(), 5); ++i)
    header |= uint64_t{payload[i]} << 8 * i;
  Block block{offset};
  if (TypeOf(header) == LiteralsType::kWithOwnTable) block.defines |= kHuffman;
  if (TypeOf(header) == LiteralsType::kWithEarlierTable) block.reuses |= kHuffman;

  ByteReader fields(payload);
  fields.Take(LiteralsSize(header));
  if (const auto count = fields.Le<uint8_t>(); count != 0) {
    block.has_sequences = true;
    ++sequence_blocks_;
    fields.Take(FurtherBytesOfCount(count));
    const unsigned modes = fields.Le<uint8_t>();
    for (unsigned table = 1; table <= 3; ++table) {
      if ((modes >> 2 * table & 3) == kRepeatMode) {
        block.reuses |= 1U << table;
      } else {
        block.defines |= 1U << table;
      }
    }
  }
  blocks_.push_back(block);
  if (blocks_.size() >= 4 * kMostBlocks) DropUnneeded();
}

// Going backwards, a block is needed if it is recent, or if it is the last to define a table that a
// later needed block, or the next block, may reuse.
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
