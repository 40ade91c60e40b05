// The outer structure of an hplog: block headers, dictionary, index and footer. Thread-safe.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "formats/core/byte_source.h"
#include "formats/core/layout.h"
#include "formats/core/workspace.h"

namespace framefs::hplog {

inline constexpr uint64_t kFileHeaderSize = 64;
inline constexpr uint32_t kShortBlockHeader = 36;
inline constexpr uint32_t kLongBlockHeader = 100;  // with a bloom filter

using BloomFilter = std::array<uint8_t, 64>;

bool BloomMayHold(const BloomFilter& bloom, uint16_t id, absl::string_view display_form);

struct BlockHeader {
  uint32_t id = 0;
  uint64_t time_start = 0;
  uint64_t time_end = 0;  // of the last entry, which need not be the latest
  uint32_t entry_count = 0;
  uint32_t packed_size = 0;
  uint32_t raw_size = 0;
  uint32_t crc = 0;
  std::optional<BloomFilter> bloom;
};

// `bytes` holds a whole header.
BlockHeader ParseBlockHeader(ByteSpan bytes, uint32_t header_size);

// What Layout::details holds. In the layout, each Frame spans a block with its header, and its tag
// is the block's time_start.
struct LogDetails {
  uint32_t header_size = kLongBlockHeader;
  bool recovered = false;                         // there was no footer
  std::optional<std::vector<std::string>> names;  // by field id; nothing without a dictionary

  std::string Serialize() const;
  static StatusOr<LogDetails> Parse(const Layout& layout);
};

struct IndexEntry {
  uint64_t time_start;
  uint64_t time_end;
  uint64_t offset;
  uint32_t packed_size;
};

struct Index {
  uint64_t offset;
  std::vector<IndexEntry> entries;
};

// The offset that the footer gives for the index; nothing if there is no footer.
StatusOr<std::optional<uint64_t>> ReadFooter(const ByteSource& source);
StatusOr<Index> ReadIndex(const ByteSource& source, uint64_t offset);
StatusOr<std::vector<std::string>> ReadDictionary(const ByteSource& source, uint64_t offset,
                                                  DecoderLimits& limits);

}  // namespace framefs::hplog
