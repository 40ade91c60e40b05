// The base of the formats that are a run of one codec's streams.
#pragma once

#include "formats/core/format.h"
#include "formats/stream/codec.h"

namespace framefs::stream {

class StreamFormat : public Format {
 public:
  using CodecMaker = CodecPtr (*)(const ByteSourcePtr& source);

  StreamFormat(Traits traits, CodecMaker make_codec)
      : Format(std::move(traits)), make_codec_(make_codec) {}

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override;
  StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const override;
  StatusOr<std::optional<ViewHead>> ReadHead(const ByteSourcePtr& source, size_t size,
                                             Workspace workspace) const override;
  bool reads_head_without_index() const override { return true; }

 private:
  const CodecMaker make_codec_;
};

template <typename Made>
CodecPtr MakeCodecOfType(const ByteSourcePtr&) {
  return std::make_shared<Made>();
}

// Whether the stream with this frame has a checksum that framefs can compute.
using ChecksumTest = StatusOr<bool> (*)(HeaderReader& reader, const Frame& frame);
inline StatusOr<bool> AlwaysHasChecksum(HeaderReader&, const Frame&) { return true; }

StatusOr<size_t> CountFramesWithoutChecksum(const ByteSource& source, std::span<const Frame> frames,
                                            ChecksumTest has_checksum);
Status NoteFrameChecksums(Container& container, Findings& findings, ChecksumTest has_checksum);
Status VerifyStreams(Container& container, Findings& findings, ChecksumTest has_checksum);

template <ChecksumTest kHasChecksum = AlwaysHasChecksum>
inline constexpr Inspector kInspector = {[](Container& container, Findings& findings) {
  return VerifyStreams(container, findings, kHasChecksum);
}};

}  // namespace framefs::stream
