// Other bytes after the last stream, which the codec's own tool ignores: a signature, a line end
// that a web server has added, or the size after a Linux kernel. Thread-safe.
#pragma once

#include "formats/stream/codec.h"

namespace framefs::stream {

inline constexpr uint64_t kLongestTrailer = 64 * kKiB;

// Whether all from `offset` on, which follows a whole stream, is a trailer. If it could be a stream
// that is damaged or cut, it is none.
StatusOr<bool> IsTrailer(const Codec& codec, uint64_t offset, const Layout& before,
                         ScanContext& context);

}  // namespace framefs::stream
