// Decodes gzip members (RFC 1952). zlib makes the first pass, since it can stop at the borders of
// DEFLATE blocks. ISA-L is several times as fast, and makes the later ones.
#pragma once

#include "formats/core/frame_stream.h"

namespace framefs::gzip {

inline constexpr absl::string_view kMagic = "\x1f\x8b\x08";

// A range that may be cut ends with its first member. Any other range is decoded to its end.
StatusOr<FrameStreamPtr> OpenStream(const StoredRange& range, StreamStart start,
                                    DecoderLimits& limits);

// The same for DEFLATE data alone, whose CRC-32 is stated elsewhere.
StatusOr<FrameStreamPtr> OpenRawDeflate(const StoredRange& range, uint32_t crc, StreamStart start,
                                        DecoderLimits& limits);

inline Status WrongCrc() { return Damage("gzip: the data does not match its CRC"); }

}  // namespace framefs::gzip
