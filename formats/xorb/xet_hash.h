// Xet's hashes of chunks, xorbs and files. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/simd/blake3.h"

namespace framefs::xet {

inline constexpr size_t kHashSize = sizeof(Hash256);

struct SizedHash {
  Hash256 hash{};
  uint64_t size = 0;  // unpacked
};

Hash256 ChunkHash(ByteSpan unpacked);
Hash256 XorbHash(std::vector<SizedHash> chunks);
Hash256 FileHash(std::vector<SizedHash> chunks);

// A hash as text: each 8-byte quarter reversed, in lower-case hex.
std::string Spell(ByteSpan hash);
// The reverse; takes hex in either case.
std::optional<Hash256> ParseHash(absl::string_view text);

}  // namespace framefs::xet
