// Reads the lines of a file. Thread-safe, given a container per thread.
#pragma once

#include "cache/open_container.h"
#include "fs/query/line_splitter.h"

namespace framefs {

// Gives `splitter` what it needs of the content, and goes on past damage.
Status ScanLines(OpenContainer& container, const SlicedContent& content, LineSplitter& splitter);

// Where the NULs begin that a file ends with. Some loggers make room first, and then write there.
StatusOr<uint64_t> EndOfText(const ByteSource& file);

// Looks no further back than the longest line, or than damage.
StatusOr<uint64_t> StartOfLineAt(OpenContainer& container, const SlicedContent& content,
                                 uint64_t position);

}  // namespace framefs
