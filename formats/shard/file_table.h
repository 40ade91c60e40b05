// The files that a shard describes.
#pragma once

#include <optional>
#include <vector>

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/workspace.h"
#include "formats/simd/blake3.h"

namespace framefs::shard {

inline constexpr absl::string_view kTag(
    "HFRepoMetaData\0\x55\x69\x67\x45\x6a\x7b\x81\x57\x83\xa5\xbd\xd9\x5c\xcd\xd1\x4a\xa9", 32);

// A shard has no frames of its own, so its layout lists its files instead, ordered by hash: each
// Frame spans a file's records and has the file's size, and `details` holds the hashes.
StatusOr<Layout> ScanShard(const ByteSource& source, DecoderLimits& limits);

// Checks what no read needs: that the xorb section ends, and that a promised footer is there.
Status CheckEnd(const ByteSource& source);

size_t FileCount(const Layout& layout);
ByteSpan FileHashAt(const Layout& layout, size_t file);
std::optional<size_t> FindFile(const Layout& layout, const Hash256& hash);

// A run of chunks in a xorb.
struct Term {
  std::string xorb;  // its spelled hash
  uint32_t size;
  uint32_t first_chunk;
  uint32_t end_chunk;
};

// A file may have a million terms, so they are read a page at a time.
struct FileTerms {
  uint64_t offset = 0;  // of its records
  uint64_t term_count = 0;
  std::optional<std::string> sha256;  // hex

  size_t page_count() const;
  StatusOr<std::vector<Term>> ReadPage(const ByteSource& source, size_t page) const;
  Status ForEachTerm(const ByteSource& source, absl::FunctionRef<Status(const Term&)> visit) const;
};

StatusOr<FileTerms> ReadFileTerms(const ByteSource& source, const Frame& file);

}  // namespace framefs::shard
