// Finds the frames of a bundle from its metadata.
#pragma once

#include "formats/core/scan_context.h"
#include "formats/lines/lines.h"

namespace framefs::bundle {

// Nothing if the metadata does not list them.
StatusOr<std::optional<Layout>> ScanByMetadata(ScanContext& context);
lines::LinePlan LinePlanOf(const Layout& layout);

}  // namespace framefs::bundle
