// What kind of file a member is, and its rights and its time. Thread-safe.
#pragma once

#include "formats/archive/table.h"
#include "formats/zip/headers.h"

namespace framefs::zip {

// All but the sizes. `path` is the entry's decoded name.
archive::Record RecordOf(const Entry& entry, absl::string_view path);

bool IsSymbolicLink(const Entry& entry);

}  // namespace framefs::zip
