// tar archives: ustar, GNU and pax. Their members are slices of the archive.
#pragma once

#include "formats/core/archive.h"

namespace framefs {

const ArchiveFormat& TarFormat();

}  // namespace framefs
