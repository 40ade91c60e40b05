// How a view is cut into the pieces that the cache holds.
#pragma once

#include <algorithm>

#include "cache/index/stream_indexes.h"
#include "cache/read/frame_cache.h"
#include "formats/core/sliced_content.h"

namespace framefs {

// A frame of up to this size fits in a core's own cache, and is decoded in less time than it takes
// to hand it to another thread.
inline constexpr uint64_t kLightFrameSize = 256 * kKiB;

struct Piece {
  PieceKey key;
  size_t frame;
  uint64_t offset;  // in the view
  bool streamed;
  bool is_slow;  // it is streamed, or its stored bytes must be decoded first

  // The piece that holds `offset`, which is below index.size().
  static Piece At(const SeekIndex& index, uint64_t offset) {
    const size_t frame = index.FrameAt(offset);
    const uint64_t source_offset = index.renderer->frame(frame).source_offset;
    if (!index.streamed[frame]) {
      const PieceKey key{index.id, source_offset, 0, static_cast<uint32_t>(index.FrameSize(frame))};
      return {key, frame, index.offsets[frame], /*streamed=*/false,
              index.renderer->source().depth() > 0};
    }
    const uint64_t part = (offset - index.offsets[frame]) / kPartSize;
    const uint64_t start = index.offsets[frame] + part * kPartSize;
    const uint64_t size = std::min(index.offsets[frame + 1] - start, kPartSize);
    const PieceKey key{index.stream_indexes->id(), source_offset, static_cast<uint32_t>(part),
                       static_cast<uint32_t>(size)};
    return {key, frame, start, /*streamed=*/true, /*is_slow=*/true};
  }

  uint64_t size() const { return key.size; }
  uint64_t end() const { return offset + size(); }
};

}  // namespace framefs
