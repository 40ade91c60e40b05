// DEFLATE, through libdeflate. Thread-safe.
#pragma once

#include "absl/functional/function_ref.h"
#include "formats/core/buffer.h"
#include "formats/core/limits.h"

namespace framefs {

enum class DeflateWrapping { kRaw, kZlib };

// Unpacks data of unknown size. `used` is how much of `limit` the caller has spent already. `claim`
// is told the memory that is about to be needed.
StatusOr<Buffer> Inflate(ByteSpan packed, DeflateWrapping wrapping, const Limit& limit,
                         uint64_t used, absl::FunctionRef<Status(uint64_t)> claim);

}  // namespace framefs
