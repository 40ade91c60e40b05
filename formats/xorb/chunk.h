// One chunk of a xorb: an 8-byte header, and a payload in one of three schemes.
#pragma once

#include "formats/core/workspace.h"

namespace framefs::xorb {

inline constexpr size_t kChunkHeaderSize = 8;
inline constexpr uint32_t kLargestChunk = 128 * kKiB;
inline constexpr uint32_t kLargestPayload = 256 * kKiB;
inline constexpr uint32_t kLz4Magic = 0x184d2204;

enum class Scheme : uint8_t { kStored, kLz4, kGroupedLz4 };

struct ChunkHeader {
  Scheme scheme;
  uint32_t payload_size;
  uint32_t size;  // unpacked
};

// Refuses any header that a writer would not make.
StatusOr<ChunkHeader> ParseChunkHeader(ByteSpan bytes);

// `chunk` starts with its header, and must unpack to exactly the size of `out`.
Status UnpackChunk(ByteSpan chunk, MutableBytes out, Scratch& scratch);

}  // namespace framefs::xorb
