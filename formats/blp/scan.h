// Finds the chunks of a Bloscpack file: from its offsets, and by walking where it has none.
#pragma once

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/workspace.h"

namespace framefs::blp {

StatusOr<Layout> ScanBlp(const ByteSource& source, DecoderLimits& limits);

}  // namespace framefs::blp
