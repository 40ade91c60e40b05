// lz4 frames, with linked or independent blocks, and the legacy format: `X.lz4` has the view `X`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& Lz4Format();

}  // namespace framefs
