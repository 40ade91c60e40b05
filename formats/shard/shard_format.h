// Xet shards: `S.mdb` passes through, and `S.mdb@/files/` holds the files that it describes.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const Format& ShardFormat();

}  // namespace framefs
