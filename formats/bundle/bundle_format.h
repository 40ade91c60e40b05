// PLC bundles, and any other zstd file: `X.zst` is shown as `X`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& BundleFormat();

}  // namespace framefs
