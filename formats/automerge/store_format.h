// The folders in which automerge-repo, samod and automerge-repo-rs keep a document.
#pragma once

#include "formats/core/format.h"

namespace framefs {

const StoreFormat& AutomergeStoreFormat();

}  // namespace framefs
