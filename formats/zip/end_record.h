// Finds the directory of a zip file, by the record at the file's end. Thread-safe.
#pragma once

#include <optional>

#include "formats/core/byte_source.h"

namespace framefs::zip {

inline constexpr absl::string_view kEndRecordMagic = "PK\5\6";

struct DirectoryLocation {
  uint64_t begin = 0;
  uint64_t end = 0;
  uint64_t stated_count = 0;
  uint64_t prefix_size = 0;      // of the bytes before the archive, which its offsets do not count
  bool follows_another = false;  // those bytes are a zip file too
  bool offsets_wrap = false;     // at 4 GiB, as its writer knew no zip64
  bool is_split = false;         // it is the last of several files
  Status flaw;                   // in the record that leads to it
};

// Nothing if the file has none.
StatusOr<std::optional<DirectoryLocation>> FindDirectory(const ByteSource& file);

}  // namespace framefs::zip
