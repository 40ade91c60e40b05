// Bloscpack files: `X.blp` is shown as `X`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& BlpFormat();

}  // namespace framefs
