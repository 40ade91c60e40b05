// The JSON that a PLC bundle carries in its first, skippable frame. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/byte_source.h"
#include "formats/core/format.h"
#include "formats/core/json_writer.h"

namespace framefs::bundle {

struct Metadata {
  uint64_t end = 0;  // of the metadata frame
  std::optional<uint64_t> bundle_number;
  std::optional<std::string> content_hash;
  std::optional<std::string> parent_hash;
  uint64_t uncompressed_size = 0;       // 0 where it is not stated
  uint64_t operation_count = 0;         // likewise
  uint64_t lines_per_frame = 0;         // likewise
  std::vector<uint64_t> frame_offsets;  // from `end`; ascending from 0, or else empty
  // Of its operations. Nothing if the file has other frames than the metadata describes.
  std::optional<StatedTimes> times;
};

bool StartsWithMetadata(ByteSpan head);

// NotFound for an ordinary zstd file. Metadata that is damaged or over a limit gives a permanent
// error, and the file can still be read as ordinary zstd.
// `copy`, if not null, gets the key `metadata` and the JSON.
StatusOr<Metadata> ReadMetadata(const ByteSource& source, DecoderLimits& limits,
                                JsonWriter* copy = nullptr);
StatusOr<Metadata> ReadMetadata(Container& container, JsonWriter* copy = nullptr);

// N, for a file named NNNNNN.jsonl.zst.
std::optional<uint64_t> BundleNumberOf(absl::string_view file_name);
std::string BundleFileName(uint64_t number);

}  // namespace framefs::bundle
