// A frame's index as part of a saved index. Payloads are untrusted. Thread-safe.
#pragma once

#include <string>

#include "cache/index/stream_index.h"
#include "formats/core/bytes.h"

namespace framefs {

void AppendStreamIndex(std::string& out, const StreamIndex& stream_index);

// For the frame that is stored at `frame`. It leaves out what does not fit together.
StreamIndex TakeStreamIndex(ByteReader& fields, uint64_t frame);

}  // namespace framefs
