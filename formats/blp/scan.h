// Finds the chunks of a Bloscpack file: from its offsets, and by walking where it has none.
#pragma once

#include "formats/core/layout.h"
#include "formats/core/source.h"
#include "formats/core/workspace.h"

namespace framefs::blp {

StatusOr<Layout> ScanBlp(const Source& source, DecoderLimits& limits);

}  // namespace framefs::blp
