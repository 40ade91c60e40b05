// Decodes Blosc chunks through c-blosc.
#pragma once

#include "formats/core/digest.h"
#include "formats/core/renderer.h"

namespace framefs::blp {

struct ChunkHeader {
  static constexpr size_t kSize = 16;

  uint8_t version;
  uint8_t codec_version;
  uint8_t flags;
  uint8_t type_size;
  uint32_t size;  // decoded
  uint32_t block_size;
  uint32_t stored_size;  // with this header

  static StatusOr<ChunkHeader> Parse(ByteSpan bytes);
};

// A Frame spans at least a chunk and its digest, whose kind is the tag. A chunk that could not be
// found has no source bytes.
class ChunkRenderer final : public Renderer {
 public:
  ChunkRenderer(ByteSourcePtr source, LayoutPtr layout)
      : Renderer(std::move(source), std::move(layout), {.name = "", .frame_noun = "chunk"}) {}

  Status Decode(size_t index, MutableBytes out, Workspace workspace) const override;
  StatusOr<FrameStreamPtr> Stream(size_t index, StreamStart start,
                                  Workspace workspace) const override;
};

}  // namespace framefs::blp
