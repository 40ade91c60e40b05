// Decodes one xz block, or one whole xz stream, through liblzma. Neither has checkpoints.
#pragma once

#include <lzma.h>

#include "formats/core/frame_stream.h"

namespace framefs::xz {

inline constexpr absl::string_view kMagic(
    "\xfd"
    "7zXZ\0",
    6);

// The Frame::tag of a block, whose own header need not state its size.
struct BlockTag {
  uint8_t check;      // an lzma_check
  uint8_t size_bits;  // in its decoded size; never 0, so that the tag is not either

  static BlockTag Of(uint64_t tag) {
    return {static_cast<uint8_t>(tag % 16), static_cast<uint8_t>(tag / 16 % 64)};
  }
  uint64_t value() const { return uint64_t{size_bits} * 16 + check; }
  bool is_block() const { return size_bits > 0; }
};

struct Lzma {
  lzma_stream stream{};

  Lzma() = default;
  Lzma(const Lzma&) = delete;
  Lzma& operator=(const Lzma&) = delete;
  ~Lzma() { lzma_end(&stream); }
};

StatusOr<FrameStreamPtr> OpenStream(const StoredRange& range, uint64_t tag, StreamStart start,
                                    DecoderLimits& limits);

// LZMA data alone, which ends after `size` bytes with or without an end marker.
StatusOr<FrameStreamPtr> OpenRawLzma(const StoredRange& range, ByteSpan properties, uint64_t size,
                                     DecoderLimits& limits);

}  // namespace framefs::xz
