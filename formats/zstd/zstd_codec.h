// zstd as an ordinary codec.
#pragma once

#include "formats/stream/codec.h"
#include "formats/zstd/structure.h"

namespace framefs::zstd {

stream::CodecPtr MakeCodec(const ByteSourcePtr& source);

// The frame at `offset`, found by walking its blocks. An empty frame is never read, so a wrong
// checksum of one is put in `flaw`.
StatusOr<Frame> LocateFrame(HeaderReader& reader, uint64_t offset, std::string& flaw,
                            DecoderLimits& limits);

// The layout that a seekable file's table states. Nothing if there is no table to rely on.
StatusOr<std::optional<Layout>> ReadSeekTable(HeaderReader& reader, ScanContext& context);

}  // namespace framefs::zstd
