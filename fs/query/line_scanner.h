// Reads the lines of a file.
#pragma once

#include "cache/open_container.h"
#include "fs/query/line_splitter.h"

namespace framefs {

// Gives `splitter` what it needs of `content`, and goes on past damage.
Status ScanLines(OpenContainer& container, const SlicedContent& content, LineSplitter& splitter);

}  // namespace framefs
