// Finds the blocks of xz streams by the index at the end of each.
#pragma once

#include <optional>

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/workspace.h"

namespace framefs::xz {

// Goes backwards over the whole streams and the padding that lie between `begin` and `end`, and
// returns where the earliest of them starts. Only if that is `begin` are their blocks added to
// `layout`. Thread-safe.
StatusOr<uint64_t> AddBlocksByIndexes(const ByteSource& source, uint64_t begin, uint64_t end,
                                      Layout& layout, DecoderLimits& limits);

}  // namespace framefs::xz
