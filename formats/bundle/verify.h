// Checks a zstd file against its frame checksums, its metadata and its repository's catalog.
#pragma once

#include "formats/core/findings.h"

namespace framefs::bundle {

enum class VerifyScope {
  kEverything,
  kWholeFileHashes,  // reads nothing if the file has none
};

Status VerifyBundle(Container& container, VerifyScope scope, Findings& findings);
// All that VerifyBundle would take from the catalog, joined.
StatusOr<std::string> HashesInCatalog(Container& container);

}  // namespace framefs::bundle
