// gzip, also as bgzip and pigz write it: `X.gz` has the view `X`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& GzipFormat();

}  // namespace framefs
