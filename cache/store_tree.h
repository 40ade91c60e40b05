// A store, as a tree whose top is its one file: the parts of the document, joined. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// The paths of the parts in `folder`. None if it is no store.
StatusOr<std::vector<std::string>> FindStoreParts(const SourceTree& tree,
                                                  const std::string& folder);

// NotFound if the folder is no store, or may not be listed. It has the parts that are there now.
StatusOr<SourceTreePtr> OpenStoreTree(Engine& engine, const SourceTreePtr& tree,
                                      const std::string& folder, WorkAllowance allowance);

}  // namespace framefs
