// The formats that framefs reads. The layers above know them only through this. Thread-safe.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formats/core/archive.h"
#include "formats/core/format.h"

namespace framefs {

// A format that a file's name suggests.
struct Candidate {
  const Format* format;
  std::string view_name;
  size_t rank;  // of the files that want one name for their views, the lowest gets it
};

// In the order in which to try them. Format::Probe has the last word. Under the suffix of one
// ordinary codec, all of them are candidates.
std::vector<Candidate> CandidatesFor(absl::string_view file_name);
// The one that holds if the file turns out to be of that format.
std::optional<Candidate> CandidateFor(absl::string_view file_name, const Format& format);
// For a folder that turns out to be a store.
Candidate CandidateForStore(absl::string_view folder_name);
// The folder that would have this view if it were a store.
std::optional<std::string> StoreWithView(absl::string_view view_name);

// The usual suffix of a format, or "".
const char* SuffixOf(const Format& format);
// The format with this usual suffix, or null.
const Format* FormatWithSuffix(absl::string_view suffix);

// The kind of archive, not compressed, that the name ends like. Else null.
const ArchiveFormat* ArchiveNamed(absl::string_view name);
inline bool IsNamedAsArchive(absl::string_view name) { return ArchiveNamed(name) != nullptr; }

// Whether the name has a suffix that only containers have, so that any other content is damage.
bool NamePromisesContainer(absl::string_view file_name);
// Whether a format keeps its own records there, beside its containers, as a PLC mirror does.
bool IsSideFile(absl::string_view path);
// The format of a file that starts so, if that tells whatever its name is. Else null.
const Format* CompressionOf(absl::string_view head);

// Tries a format and its special cases, as a bundle is one of zstd.
struct ProbedFormat {
  const Format* format = nullptr;
  ProbeResult result = ProbeResult::kOtherFormat;
};
StatusOr<ProbedFormat> ProbeFamily(const Format& family, ByteSpan head, const ByteSource& source);

// The extra ops/, for a view whose format has none of its own.
const Extra& LinesOfAnyView();

// For a file that passes through, but has extras.
const Format& PlainFormat();
std::span<const ArchiveFormat* const> ArchiveFormats();
const StoreFormat& Stores();

// The id in a zstd dictionary file; 0 if it is none.
uint32_t ZstdDictionaryId(ByteSpan file);

// Whether it will do for DecoderSettings::zip_names.
bool IsCodePageOfNames(const std::string& name);

}  // namespace framefs
