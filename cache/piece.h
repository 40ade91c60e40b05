// How a view is cut into the pieces that the cache holds.
#pragma once

#include <algorithm>

#include "cache/frame_cache.h"
#include "formats/core/content.h"

namespace framefs {

// The size of the parts of a streamed frame.
inline constexpr uint64_t kPartSize = kMiB;

// A frame of up to this size fits in a core's own cache, and is decoded in less time than it takes
// to hand it to another thread.
inline constexpr uint64_t kLightFrameSize = 256 * kKiB;

struct Piece {
  PieceKey key;
  uint64_t offset;  // in the view
  uint64_t size;
  bool streamed;

  // The piece that holds `offset`, which is below index.size().
  static Piece At(const SeekIndex& index, uint64_t offset) {
    const size_t frame = index.FrameAt(offset);
    const bool streamed = index.streamed[frame];
    const uint64_t part = streamed ? (offset - index.offsets[frame]) / kPartSize : 0;
    const uint64_t start = index.offsets[frame] + part * kPartSize;
    const uint64_t rest = index.offsets[frame + 1] - start;
    return {{index.id, static_cast<uint32_t>(frame), static_cast<uint32_t>(part)},
            start,
            streamed ? std::min(rest, kPartSize) : rest,
            streamed};
  }

  uint64_t end() const { return offset + size; }
};

}  // namespace framefs
