// Holds a view against the hashes that are stated for it, before any of its bytes is used.
#pragma once

#include "cache/open_container.h"

namespace framefs {

// The view, with a hash for each frame that `check` stands for. They come from one pass, and are
// saved, so that no later process repeats it.
//
// If a frame does not decode, the stated hashes cannot be checked. That fails the whole view under
// HashScope::kEveryHash, and else only that frame.
StatusOr<SeekIndexPtr> CheckView(OpenContainer& container, HashCheck& check, HashScope scope);

}  // namespace framefs
