// Renders zstd frames as what `zstd -dc` prints.
#pragma once

#include "formats/core/renderer.h"

namespace framefs::bundle {

class ZstdRenderer final : public Renderer {
 public:
  ZstdRenderer(SourcePtr source, LayoutPtr layout)
      : Renderer(std::move(source), std::move(layout), {.name = "", .frame_noun = "frame"}) {}

  StatusOr<Measurement> Measure(size_t index, Workspace work) const override;
  Status Decode(size_t index, MutableBytes out, Workspace work) const override;
  StatusOr<FrameStreamPtr> Stream(size_t index, Workspace work) const override;

 private:
  StatusOr<uint64_t> DecodeInto(size_t index, MutableBytes out, Workspace work) const;
};

}  // namespace framefs::bundle
