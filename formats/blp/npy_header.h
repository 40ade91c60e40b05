// The header that numpy.save would put before an array's memory. Thread-safe.
#pragma once

#include <string>

#include "formats/core/json_reader.h"

namespace framefs::blp {

// NotFound if Bloscpack's `metadata` does not describe a numpy array.
StatusOr<std::string> NpyHeader(JsonValue metadata);

}  // namespace framefs::blp
