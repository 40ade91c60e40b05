// A source whose bytes lie inside another, as those of a member do. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// See SourceTree::Identity.
uint64_t IdentityOfContent(const IndexedVersion& holder);

// Completes `source`, which has its path, attributes and place. `content` is cut from `holder`.
OpenedSource SourceInside(Engine& engine, IndexedVersionPtr holder, OpenedSource source,
                          SlicedContent content);

}  // namespace framefs
