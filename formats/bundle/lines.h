// Finds lines of a view by number, for ops/.
#pragma once

#include "formats/core/container.h"
#include "formats/core/numbered_items.h"

namespace framefs::bundle {

// How many bytes of a view one entry of its line table stands for. The table stays within 1 MiB.
uint64_t LineTableStep(uint64_t view_size);

// A last line without a newline counts. With metadata, nothing is decoded.
StatusOr<uint64_t> CountLines(Container& container);

// With metadata, only the frames at the two ends of the range are decoded.
StatusOr<SlicedContent> OpenLines(Container& container, ItemRange lines);

}  // namespace framefs::bundle
