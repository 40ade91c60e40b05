// DEFLATE, through libdeflate. Thread-safe.
#pragma once

#include <string>

#include "formats/core/limits.h"

namespace framefs {

enum class DeflateWrapping { kRaw, kZlib };

// Unpacks data of unknown size. `used` is how much of `limit` the caller has spent already.
StatusOr<std::string> Inflate(ByteSpan packed, DeflateWrapping wrapping, const Limit& limit,
                              uint64_t used = 0);

}  // namespace framefs
