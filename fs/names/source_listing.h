// What a listing of a folder of sources shows. Thread-safe.
#pragma once

#include "fs/names/entry.h"

namespace framefs {

// `tree` is the one that has the folder.
StatusOr<FolderListing> ListSources(NameResolver& names, EntryPtr folder, SourceTreePtr tree,
                                    WorkAllowance allowance);

}  // namespace framefs
