// HPLOG logs: `X.hplog` is shown as `X.jsonl`.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& HplogFormat();

}  // namespace framefs
