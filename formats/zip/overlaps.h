// Finds the members that claim bytes of others. A few bytes could otherwise stand for any number of
// members, each of which takes long to decode. Thread-safe.
#pragma once

#include <vector>

#include "formats/zip/directory.h"
#include "formats/zip/paths.h"

namespace framefs::zip {

// The least that a member takes, with its header. Its local name and fields come on top.
uint64_t LeastEndOf(const Entry& entry);

// One flag for each entry, in the order of the directory: whether it must be refused. Of two that
// overlap, that is the one with the wrong offset, or else the one whose data runs into the other.
// A member whose path comes again overlaps nothing.
StatusOr<std::vector<bool>> FindOverlaps(const ByteSource& file, const DirectoryReader& directory,
                                         PathDecoder& paths, DecoderLimits& limits);

}  // namespace framefs::zip
