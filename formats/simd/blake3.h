// Keyed BLAKE3, for which Debian 12 has no library. Vectorised through Highway. Thread-safe.
#pragma once

#include <array>

#include "formats/core/bytes.h"

namespace framefs {

using Hash256 = std::array<uint8_t, 32>;

Hash256 KeyedBlake3(const Hash256& key, ByteSpan input);

}  // namespace framefs
