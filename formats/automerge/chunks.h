// The chunks of an Automerge file, checked and inflated but with their columns still encoded.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "formats/core/source.h"
#include "formats/core/workspace.h"

namespace framefs::automerge {

inline constexpr absl::string_view kMagic = "\x85\x6f\x4a\x83";

struct Chunk {
  struct Column {
    uint64_t spec;
    ByteSpan bytes;
  };

  bool is_document = false;
  std::vector<absl::string_view> actors;  // a change's own is the first
  uint64_t first_counter = 0;             // of a change's operations
  std::vector<Column> columns;            // of operations

  // Empty if it is left out.
  ByteSpan column(uint64_t spec) const;
};

// Owns the bytes that its chunks point into; moving it leaves them in place.
struct ChunkFile {
  std::deque<std::string> storage;
  std::vector<Chunk> chunks;              // a change that is stored twice is here once
  std::vector<absl::string_view> actors;  // of all chunks, sorted
  uint64_t memory = 0;                    // roughly what all this takes
};

StatusOr<ChunkFile> ReadChunks(const Source& source, Supervisor& supervisor);

}  // namespace framefs::automerge
