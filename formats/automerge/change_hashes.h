// The hashes of the changes inside a document chunk, which stores only those of its heads.
#pragma once

#include "absl/functional/function_ref.h"
#include "formats/automerge/chunks.h"

namespace framefs::automerge {

// Encodes each change anew and hands `visit` its hash. Fails if they do not lead to the heads.
Status HashChanges(const ChunkFile& file, const Chunk& document, DecoderLimits& limits,
                   absl::FunctionRef<void(absl::string_view)> visit);

}  // namespace framefs::automerge
