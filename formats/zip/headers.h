// The two headers that each member has: its entry in the directory, and the local one before its
// data. Thread-safe.
#pragma once

#include <optional>

#include "formats/core/byte_source.h"

namespace framefs::zip {

inline constexpr size_t kMagicSize = 4;
inline constexpr absl::string_view kEntryMagic = "PK\1\2";
inline constexpr absl::string_view kLocalHeaderMagic = "PK\3\4";
// These two are without the name and the other parts whose sizes vary.
inline constexpr uint64_t kEntrySize = 46;
inline constexpr uint64_t kLocalHeaderSize = 30;
inline constexpr size_t kOffsetOfLocalSizes = 26;  // of its name and its extra fields

StatusOr<bool> HasMagicAt(HeaderReader& reader, uint64_t offset, absl::string_view magic);

// One member, as the directory states it. The views are valid until the reader reads again.
struct Entry {
  uint64_t entry_size = 0;
  absl::string_view name;
  absl::string_view extra_fields;
  uint64_t header_offset = 0;
  uint64_t stored_size = 0;
  uint64_t size = 0;
  uint32_t crc = 0;
  uint32_t attributes = 0;  // those of DOS in the low half, and a Unix mode in the high half
  uint16_t flags = 0;
  uint16_t method = 0;
  uint16_t dos_time = 0;
  uint16_t dos_date = 0;
  uint8_t system = 0;  // that wrote it

  // Some writers give a folder the size that it had on disk.
  bool has_data() const { return size > 0 && crc != 0; }
  bool is_encrypted() const { return (flags & 1) != 0; }
  bool has_utf8_name() const { return (flags & 0x800) != 0; }
  // macOS has a number of its own, though most of its writers use that of Unix.
  bool is_from_unix() const { return system == 3 || system == 19; }
  // Empty if it has no such field.
  absl::string_view ExtraField(uint16_t id) const;
};

// Nothing unless a whole one lies between `offset` and `end`.
StatusOr<std::optional<Entry>> ReadEntry(HeaderReader& reader, uint64_t offset, uint64_t end);

// Its other fields repeat the entry, which wins where the two differ.
struct LocalHeader {
  std::string name;
  uint64_t data_offset;
};

// Nothing if none starts at `offset`.
StatusOr<std::optional<LocalHeader>> ReadLocalHeader(const ByteSource& file, uint64_t offset);

}  // namespace framefs::zip
