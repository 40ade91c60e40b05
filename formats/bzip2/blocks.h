// Finds the blocks of bzip2 streams by their magic, and decodes them in parallel to learn their
// sizes. The magic can also occur by chance, so only decoding shows where a block really ends.
#pragma once

#include "formats/core/scan_context.h"

namespace framefs::bzip2 {

StatusOr<Layout> ScanBlocks(ScanContext& context);

}  // namespace framefs::bzip2
