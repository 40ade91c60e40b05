// Finds the frames of a zstd file: from a bundle's metadata, from a seek table, or by walking.
#pragma once

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/scan_context.h"
#include "formats/core/workspace.h"

namespace framefs::bundle {

// How a bundle's metadata says that its lines are spread over its frames.
struct LinePlan {
  uint64_t line_count = 0;
  uint64_t lines_per_frame = 0;  // 0 if there is no plan

  static LinePlan Of(const Layout& layout);
};

StatusOr<Layout> ScanZstd(ScanContext& context);

}  // namespace framefs::bundle
