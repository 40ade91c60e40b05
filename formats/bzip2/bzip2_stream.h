// Decodes bzip2 through libbz2. A block may start at any bit, so it is first shifted into a stream
// of its own.
#pragma once

#include "formats/stream/codec.h"

namespace framefs::bzip2 {

inline constexpr uint64_t kBlockMagic = 0x314159265359;
inline constexpr uint64_t kEndMagic = 0x177245385090;
inline constexpr unsigned kMagicBits = 48;
inline constexpr unsigned kCrcBits = 32;
inline constexpr size_t kHeaderSize = 4;
// 900,000 symbols of up to 20 bits, and their tables.
inline constexpr uint64_t kLargestBlock = 2'400'000;

bool StartsStream(ByteSpan head);

// The block between two positions, in bits.
Frame FrameOfBlock(uint64_t first_bit, uint64_t end_bit);

// `count` bits, up to 57, from a position in bits. Those past the end are zeros.
uint64_t BitsAt(ByteSpan bytes, uint64_t bit, unsigned count);

// Reads the block that starts at `first_bit` as far as its own codes lead, and decodes nothing.
struct BlockLength {
  uint64_t bytes = 0;      // that were read, counted from that bit
  bool has_ended = false;  // in the last of those bytes
};
StatusOr<BlockLength> MeasureBlock(const ByteSource& source, uint64_t first_bit,
                                   Workspace workspace);

stream::CodecPtr MakeCodec();

}  // namespace framefs::bzip2
