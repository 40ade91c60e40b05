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

// Hashes chunks as they come, in memory that is logarithmic in their number. Not thread-safe.
class TreeHasher {
 public:
  void Add(const SizedHash& chunk) { AddAt(0, chunk); }

  // Of the chunks so far.
  Hash256 XorbHash() const;
  Hash256 FileHash() const;

 private:
  void AddAt(size_t level, SizedHash node);

  std::vector<std::vector<SizedHash>> open_groups_;  // by level, from the chunks up
};

Hash256 ChunkHash(ByteSpan unpacked);

// A hash as text: each 8-byte quarter reversed, in lower-case hex.
std::string HashToText(ByteSpan hash);
// The reverse; takes hex in either case.
std::optional<Hash256> ParseHash(absl::string_view text);

}  // namespace framefs::xet
