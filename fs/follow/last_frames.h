// Which frames of a growing log a follower can forget. Thread-safe, given a container per thread.
#pragma once

#include "cache/open_container.h"

namespace framefs {

// A layout that has all that a search needs to go on from that position of a Bookmark, and little
// more. Null while there are too few frames to make that worth it.
StatusOr<LayoutPtr> LastFramesOf(OpenContainer& container, uint64_t position);

}  // namespace framefs
