// Hugging Face xorbs: `X.xorb`, or a file named by its hash, is shown as `X.bin`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& XorbFormat();

}  // namespace framefs
