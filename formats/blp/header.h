// What precedes the chunks of a Bloscpack file. Thread-safe.
#pragma once

#include <optional>
#include <string>

#include "formats/core/byte_source.h"
#include "formats/core/digest.h"
#include "formats/core/workspace.h"

namespace framefs::blp {

inline constexpr absl::string_view kMagic = "blpk";

struct MetadataSection {
  uint32_t stored_size;
  uint32_t room;  // the payload and its padding
  bool deflated;
  DigestKind checksum;
};

// What the file leaves unknown is absent.
struct Header {
  uint8_t version = 0;
  DigestKind checksum = DigestKind::kNone;
  uint8_t type_size = 0;
  std::optional<uint64_t> chunk_size;
  std::optional<uint64_t> last_chunk_size;
  std::optional<uint64_t> chunk_count;
  std::optional<MetadataSection> metadata;
  std::optional<uint64_t> offsets_start;
  uint64_t chunks_start = 0;
};

StatusOr<Header> ReadHeader(const ByteSource& source);

// The metadata's JSON text, checked against its digest.
StatusOr<Buffer> ReadMetadata(const ByteSource& source, const MetadataSection& section,
                              DecoderLimits& limits);

}  // namespace framefs::blp
