// Decodes one zstd frame a block at a time, and makes checkpoints at block borders.
#pragma once

#include <memory>

#include "formats/stream/codec_stream.h"
#include "formats/zstd/dictionaries.h"

namespace framefs::zstd {

// `dictionaries` may be null. `tag` may hold a seek table's checksum.
StatusOr<std::unique_ptr<stream::CodecStream>> OpenStream(
    const StoredRange& range, std::shared_ptr<const Dictionaries> dictionaries, uint64_t tag,
    StreamStart start, Workspace workspace);

Status CheckTableChecksum(uint64_t tag, uint64_t hash);

}  // namespace framefs::zstd
