// The members of one version of an archive, as a tree of sources. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// The low bits of a member's inode number rise in the order of its archive.
inline constexpr int kMemberNumberBits = 28;

// NotFound if the content is no archive. `content_id` is that of its file; see DetectedFile.
StatusOr<SourceTreePtr> OpenArchiveTree(Engine& engine, IndexedVersionPtr archive,
                                        uint64_t content_id, WorkAllowance allowance);

}  // namespace framefs
