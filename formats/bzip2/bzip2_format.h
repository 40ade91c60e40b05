// bzip2, also as lbzip2 and pbzip2 write it: `X.bz2` has the view `X`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& Bzip2Format();

}  // namespace framefs
