// xz, in blocks or in one piece: `X.xz` has the view `X`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& XzFormat();

}  // namespace framefs
