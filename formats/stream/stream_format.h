// The base of the formats that are a run of one codec's streams.
#pragma once

#include "formats/core/format.h"
#include "formats/stream/codec.h"

namespace framefs::stream {

class StreamFormat : public Format {
 public:
  using Format::Format;

  StatusOr<Layout> Scan(const Source& source, ScanContext& context) const override;
  StatusOr<RendererPtr> MakeView(SourcePtr source, LayoutPtr layout) const override;
  StatusOr<std::optional<std::string>> ReadHead(const SourcePtr& source, size_t size,
                                                Workspace work) const override;
  Status Verify(Container& container, Findings& findings) const override;

 protected:
  virtual CodecPtr CodecFor(const SourcePtr& source) const = 0;
  // Whether the stream with this frame has a checksum.
  virtual StatusOr<bool> IsChecked(HeaderReader& /*reader*/, const Frame& /*frame*/) const {
    return true;
  }
};

}  // namespace framefs::stream
