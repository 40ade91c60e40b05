// A file may hold changes whose dependencies have not arrived. Automerge leaves them out.
#pragma once

#include "formats/automerge/chunks.h"

namespace framefs::automerge {

// Removes each such change from `file`, and all that depend on it. Two different changes with one
// actor and sequence number are damage.
Status DropWaitingChanges(ChunkFile& file, DecoderLimits& limits);

}  // namespace framefs::automerge
