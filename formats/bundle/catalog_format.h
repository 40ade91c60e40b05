// plc_bundles.json, the catalog of a bundle repository. It passes through a mount; verification
// checks its chain of hashes, and compares it with the bundles beside it.
#pragma once

#include <string>

#include "formats/core/known_formats.h"

namespace framefs::bundle {

inline constexpr char kCatalogName[] = "plc_bundles.json";

// Hashes are hex, and empty where the catalog has none.
struct CatalogEntry {
  uint64_t number = 0;
  uint64_t operation_count = 0;  // 0 where it is not stated
  std::string hash;
  std::string parent;
  std::string content_hash;
  std::string compressed_hash;
};

// What the catalog beside `bundle` says of bundle `number`. NotFound if there is no catalog, and
// nothing if it does not list that bundle.
StatusOr<std::optional<CatalogEntry>> FindCatalogEntry(Container& bundle, uint64_t number);

}  // namespace framefs::bundle
