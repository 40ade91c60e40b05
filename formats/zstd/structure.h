// The outside of zstd frames (RFC 8878), which can be read without decoding. Thread-safe.
#pragma once

#include <optional>

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/workspace.h"

namespace framefs::zstd {

inline constexpr uint32_t kMagic = 0xfd2fb528;
inline constexpr size_t kLongestHeader = 18;
inline constexpr size_t kBlockHeaderSize = 3;
inline constexpr size_t kChecksumSize = 4;
inline constexpr uint64_t kLargestBlock = 128 * kKiB;
// No writer makes so many empty blocks in a row, but every three zeros read as one.
inline constexpr unsigned kMostEmptyBlocks = 1024;

// Bits of Frame::tag.
inline constexpr uint64_t kHasFrameChecksum = uint64_t{1} << 32;
inline constexpr uint64_t kHasTableChecksum = uint64_t{1} << 33;  // in the tag's low half

struct Header {
  uint64_t size = 0;                     // of the header itself
  uint64_t content_size = kUnknownSize;  // decoded
  uint64_t window_size = 0;              // no more than the content size
  uint32_t dictionary_id = 0;
  bool has_checksum = false;
};

// Nothing if `bytes` end within the header.
StatusOr<std::optional<Header>> ParseHeader(ByteSpan bytes);
StatusOr<Header> ReadHeader(HeaderReader& reader, uint64_t offset);

enum class BlockType : uint8_t { kRaw, kRun, kCompressed, kReserved };

struct BlockHeader {
  BlockType type;
  uint32_t size;
  bool last;

  static BlockHeader Parse(ByteSpan bytes);
  void AppendTo(std::string& out) const;

  bool is_valid() const { return type != BlockType::kReserved && size <= kLargestBlock; }
  uint32_t payload_size() const { return type == BlockType::kRun ? 1 : size; }
};

struct Extent {
  uint64_t end;           // just past the frame
  uint64_t most_content;  // that its blocks can hold
};

// Walks the block headers of the frame at `offset`.
StatusOr<Extent> FindExtent(HeaderReader& reader, uint64_t offset, const Header& header,
                            DecoderLimits& limits);

}  // namespace framefs::zstd
