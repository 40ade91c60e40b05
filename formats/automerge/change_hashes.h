// The hashes of the changes inside a document chunk, which stores only those of its heads.
#pragma once

#include "absl/functional/function_ref.h"
#include "formats/automerge/chunks.h"
#include "formats/automerge/repeated_bytes.h"

namespace framefs::automerge {

// Checks the sum of the changes in all document chunks against its limit, and reads none.
Status CheckChangeCount(const ChunkFile& file);

// Serves all documents of one file, so that the limits hold for their sum. Not thread-safe.
class ChangeHasher {
 public:
  // Both must outlive the hasher.
  ChangeHasher(const ChunkFile& file, DecoderLimits& limits) : file_(file), limits_(limits) {}

  // Encodes each change anew and hands `visit` its hash. Fails if they do not lead to the heads.
  // Returns the number of operations that belong to no change, and that no hash covers.
  StatusOr<uint64_t> HashChanges(const Chunk& document,
                                 absl::FunctionRef<void(absl::string_view)> visit);

 private:
  const ChunkFile& file_;
  DecoderLimits& limits_;
  RepeatedBytes repeated_;
  bool counts_are_checked_ = false;
};

}  // namespace framefs::automerge
