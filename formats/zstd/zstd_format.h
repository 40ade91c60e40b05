// zstd files: frames that a seek table lists, or that a walk finds.
#pragma once

#include "formats/stream/stream_format.h"
#include "formats/zstd/zstd_codec.h"

namespace framefs::zstd {

class Zstd : public stream::StreamFormat {
 public:
  explicit Zstd(Traits traits) : StreamFormat(std::move(traits), MakeCodec) {}

  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource& source) const override;
  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override;
};

StatusOr<bool> HasChecksum(HeaderReader& reader, const Frame& frame);

}  // namespace framefs::zstd
