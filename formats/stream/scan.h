// Finds the frames in a run of joined streams, as writers really leave them: padded, cut short,
// still open, preallocated, or broken off and then continued.
#pragma once

#include "formats/stream/codec.h"

namespace framefs::stream {

// So many zeros may follow the last stream.
inline constexpr uint64_t kMostPadding = 64 * kKiB;

// Scans from `start`, or from where the context's earlier layout ends.
StatusOr<Layout> ScanStreams(const CodecPtr& codec, uint64_t start, ScanContext& context);

// Where the run of zeros at the end of the source starts, if it is long enough to be space that a
// writer has yet to fill. Otherwise the source's size. Reads little, however long the run is.
StatusOr<uint64_t> EndOfData(HeaderReader& reader, uint64_t from);

Status CutShort(uint64_t offset);

}  // namespace framefs::stream
