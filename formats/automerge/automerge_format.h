// Automerge documents: `X.automerge` is shown as `X.json`, its current value.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& AutomergeFormat();

}  // namespace framefs
