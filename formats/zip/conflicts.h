// Finds the members that claim the bytes or the path of another. By an overlap, a few bytes could
// stand for any number of members, each of which takes long to decode. By a damaged name, one
// member could replace another. Thread-safe.
#pragma once

#include <vector>

#include "formats/zip/directory.h"
#include "formats/zip/paths.h"

namespace framefs::zip {

enum class MemberConflict : uint8_t { kNone, kOverlaps, kWrongName };

// The least that a member takes, with its header. Its local name and fields come on top.
uint64_t LeastEndOf(const Entry& entry);

// One for each entry, in the order of the directory. It updates `damage` with the wrong names.
//
// A name is checked only if its path occurs again. Of two members that overlap, the one with the
// wrong offset is at fault, or else the one whose data runs into the other. A member that a later
// one replaces is held against no other, and so must not be read: it gets kOverlaps too.
StatusOr<std::vector<MemberConflict>> FindConflicts(const ByteSource& file,
                                                    const DirectoryReader& directory,
                                                    PathDecoder& paths, DecoderLimits& limits,
                                                    Status& damage);

}  // namespace framefs::zip
