// The base of the formats that are a run of one codec's streams.
#pragma once

#include "formats/core/format.h"
#include "formats/stream/codec.h"

namespace framefs::stream {

class StreamFormat : public Format {
 public:
  using Format::Format;

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override;
  StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const override;
  StatusOr<std::optional<ViewHead>> ReadHead(const ByteSourcePtr& source, size_t size,
                                             Workspace workspace) const override;
  bool reads_head_without_index() const override { return true; }
  Status Verify(Container& container, Findings& findings) const override;

 protected:
  virtual CodecPtr CodecFor(const ByteSourcePtr& source) const = 0;
  // Whether the stream with this frame has a checksum that framefs can compute.
  virtual StatusOr<bool> IsChecked(HeaderReader& /*reader*/, const Frame& /*frame*/) const {
    return true;
  }
};

}  // namespace framefs::stream
