// The chunks of an Automerge file, checked and inflated but with their columns still encoded.
#pragma once

#include <string>
#include <vector>

#include "formats/core/byte_source.h"
#include "formats/core/workspace.h"

namespace framefs::automerge {

inline constexpr absl::string_view kMagic = "\x85\x6f\x4a\x83";

inline constexpr size_t kHashSize = 32;

struct Chunk {
  struct Column {
    uint64_t spec;
    ByteSpan bytes;
  };

  bool is_document = false;
  std::vector<absl::string_view> actors;  // a change's own is the first
  uint64_t first_counter = 0;             // of a change's operations
  std::vector<Column> columns;            // of operations

  std::vector<Column> change_columns;     // of a document's changes
  std::vector<absl::string_view> hashes;  // a document's heads, or what a change depends on
  std::string own_hash;
  uint64_t sequence = 0;  // of a change, among its actor's

  // Empty if it is left out.
  ByteSpan column(uint64_t spec) const;
  ByteSpan change_column(uint64_t spec) const;
};

// Owns the bytes that its chunks point into; moving it leaves them in place.
struct ChunkFile {
  std::vector<Buffer> storage;
  std::vector<Chunk> chunks;              // a change that is stored twice is here once
  std::vector<absl::string_view> actors;  // of all chunks, sorted
  uint64_t memory = 0;                    // roughly what all this takes
  uint64_t bookkeeping = 0;  // what the vectors and sets of its chunks, actors and hashes add

  // The places of a chunk's actors in `actors`.
  std::vector<uint32_t> RanksOf(const Chunk& chunk) const;
};

std::string HashOfChange(ByteSpan body);

StatusOr<ChunkFile> ReadChunks(const ByteSource& source, DecoderLimits& limits);

}  // namespace framefs::automerge
