// The formats that framefs reads. The layers above know them only through this. Thread-safe.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formats/core/archive.h"
#include "formats/core/format.h"
#include "formats/core/store.h"

namespace framefs {

std::span<const Format* const> AllFormats();

struct Candidate {
  const Format* format;
  ViewName view;
};

// The formats that a file's name suggests, in the order in which to try them. Format::Probe has
// the last word.
std::vector<Candidate> CandidatesFor(absl::string_view file_name);
// The name that the view has if the file turns out to be of that format.
std::optional<ViewName> ViewNameFor(absl::string_view file_name, const Format& format);
// The format with this usual suffix, or null.
const Format* FormatWithSuffix(absl::string_view suffix);

// Whether a file that starts so is one that framefs decodes, whatever its name.
bool IsCompressed(absl::string_view head);

// For a file that passes through, but has extras.
const Format& PlainFormat();
const ArchiveFormat& Archives();
const StoreFormat& Stores();

// The id in a zstd dictionary file; 0 if it is none.
uint32_t ZstdDictionaryId(ByteSpan file);

}  // namespace framefs
