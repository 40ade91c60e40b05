// Decodes one lz4 frame a block at a time. liblz4's frame decoder could not be resumed, so only the
// blocks go to the library.
#pragma once

#include <optional>

#include "formats/core/frame_stream.h"
#include "formats/core/layout.h"

namespace framefs::lz4 {

inline constexpr uint32_t kMagic = 0x184d2204;
inline constexpr uint32_t kLegacyMagic = 0x184c2102;
inline constexpr size_t kLongestHeader = 19;

struct Header {
  size_t size = 0;  // of the header itself
  size_t block_size = 0;
  uint64_t content_size = kUnknownSize;
  bool legacy = false;
  bool linked = false;
  bool has_block_checksums = false;
  bool has_checksum = false;

  // Of the end mark and the checksum. A legacy frame has neither.
  size_t end_size() const {
    if (legacy) return 0;
    return has_checksum ? 8 : 4;
  }
};

// Nothing if `bytes` end within the header.
StatusOr<std::optional<Header>> ParseHeader(ByteSpan bytes);

struct Block {
  size_t payload_size;
  size_t stored_size;  // with its checksum
  bool raw;
};

// From the word before a block. Nothing if the frame has no more blocks.
StatusOr<std::optional<Block>> ParseBlock(uint32_t word, const Header& header);

StatusOr<FrameStreamPtr> OpenStream(const StoredRange& range, StreamStart start,
                                    DecoderLimits& limits);

}  // namespace framefs::lz4
