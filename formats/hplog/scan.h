// Finds the blocks of an hplog: from its index, or by walking where there is none to rely on.
#pragma once

#include "formats/hplog/structure.h"

namespace framefs::hplog {

StatusOr<Layout> ScanLog(const ByteSource& source, const Layout* earlier, DecoderLimits& limits);

}  // namespace framefs::hplog
