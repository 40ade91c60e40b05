// How a view is cut into the pieces that the cache holds.
#pragma once

#include <algorithm>

#include "cache/index/stream_records.h"
#include "cache/read/frame_cache.h"
#include "formats/core/content.h"

namespace framefs {

// A frame of up to this size fits in a core's own cache, and is decoded in less time than it takes
// to hand it to another thread.
inline constexpr uint64_t kLightFrameSize = 256 * kKiB;

struct Piece {
  PieceKey key;
  size_t frame;
  uint64_t offset;  // in the view
  bool streamed;

  // The piece that holds `offset`, which is below index.size().
  static Piece At(const SeekIndex& index, uint64_t offset) {
    const size_t frame = index.FrameAt(offset);
    const bool streamed = index.streamed[frame];
    const uint64_t part = streamed ? (offset - index.offsets[frame]) / kPartSize : 0;
    const uint64_t start = index.offsets[frame] + part * kPartSize;
    const uint64_t rest = index.offsets[frame + 1] - start;
    return {{streamed ? index.records->id() : index.id, index.renderer->frame(frame).source_offset,
             static_cast<uint32_t>(part),
             static_cast<uint32_t>(streamed ? std::min(rest, kPartSize) : rest)},
            frame,
            start,
            streamed};
  }

  uint64_t size() const { return key.size; }
  uint64_t end() const { return offset + size(); }
};

}  // namespace framefs
