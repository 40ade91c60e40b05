// Checks a zstd file against its frame checksums, its metadata and its repository's catalog.
// Thread-safe, given a container per thread.
#pragma once

#include "formats/core/hash_check.h"

namespace framefs::bundle {

// As Format::Verify and Format::MakeHashCheck.
Status VerifyBundle(Container& container, Findings& findings);
StatusOr<HashCheckPtr> CheckOfStatedHashes(Container& container, HashScope scope);

}  // namespace framefs::bundle
