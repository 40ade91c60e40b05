#include "formats/table.h"

#include <algorithm>
#include <array>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "formats/bundle/catalog_format.h"
#include "formats/core/known_formats.h"
#include "formats/lines/lines.h"
#include "formats/zip/paths.h"
#include "formats/zstd/dictionaries.h"

namespace framefs {
namespace {

class PassThroughFormat final : public Format {
 public:
  PassThroughFormat() : Format({.name = "plain", .shown = Shown::kWithExtras}) {}

  StatusOr<Layout> Scan(const ByteSource&, ScanContext&) const override { return Layout(); }
};

std::array<const Format*, 5> Codecs() {
  return {&GzipFormat(), &XzFormat(), &Bzip2Format(), &ZstdFormat(), &Lz4Format()};
}

bool IsCodec(const Format& format) { return std::ranges::count(Codecs(), &format) > 0; }

bool StartsLike(const Format& format, absl::string_view head) {
  head = head.substr(0, Format::kProbeSize);
  return format.Probe(AsBytes(head), StringSource(std::string(head)))
             .value_or(ProbeResult::kOtherFormat) != ProbeResult::kOtherFormat;
}

// macOS keeps the attributes of NAME in a file ._NAME.
bool IsOfMacAttributes(absl::string_view name) { return absl::StartsWith(name, "._"); }

struct SuffixRow {
  const char* suffix;  // matches in any letter case; null if the format has none
  const char* of_view;
  const Format& format;
};

// No file's name ends like this.
constexpr char kStoreSuffix[] = "/";
constexpr char kStoreViewSuffix[] = ".json";

// Of two files that want one name for their views, the one in the higher row gets it. A new row
// goes at the end, so that no name changes its owner. A format's first row also stands for its
// other names; see Format::ViewOfOtherName.
std::span<const SuffixRow> Rows() {
  static const auto kRows = std::to_array<SuffixRow>({
      {".zst", "", ZstdFormat()},
      {".hplog", ".jsonl", HplogFormat()},
      {".xorb", ".bin", XorbFormat()},
      {".blp", "", BlpFormat()},
      {".automerge", ".json", AutomergeFormat()},
      {nullptr, nullptr, CatalogFormat()},
      {".mdb", ".mdb", ShardFormat()},
      {".shard", ".shard", ShardFormat()},
      {".zstd", "", ZstdFormat()},
      {".tzst", ".tar", ZstdFormat()},
      {".am", ".json", AutomergeFormat()},
      {".amrg", ".json", AutomergeFormat()},
      {kStoreSuffix, kStoreViewSuffix, AutomergeFormat()},
      {".gz", "", GzipFormat()},
      {".bgz", "", GzipFormat()},
      {".tgz", ".tar", GzipFormat()},
      {".xz", "", XzFormat()},
      {".txz", ".tar", XzFormat()},
      {".bz2", "", Bzip2Format()},
      {".tbz2", ".tar", Bzip2Format()},
      {".lz4", "", Lz4Format()},
      {".tbz", ".tar", Bzip2Format()},
      {".tpxz", ".tar", XzFormat()},
  });
  return kRows;
}

const SuffixRow* FirstRowOf(const Format& format) {
  const auto row =
      std::ranges::find(Rows(), &format.family(), [](const SuffixRow& any) { return &any.format; });
  return row == Rows().end() ? nullptr : &*row;
}

std::optional<std::string> ViewNameIn(const SuffixRow& row, absl::string_view file_name) {
  if (row.suffix != nullptr) {
    if (std::optional<std::string> stem = WithoutExtension(file_name, row.suffix))
      return *std::move(stem) + row.of_view;
  }
  std::optional<std::string> name = row.format.ViewOfOtherName(file_name);
  return name && &row == FirstRowOf(row.format) ? name : std::nullopt;
}

}  // namespace

std::vector<Candidate> CandidatesFor(absl::string_view file_name) {
  std::vector<Candidate> candidates;
  for (size_t rank = 0; rank < Rows().size(); ++rank) {
    const SuffixRow& row = Rows()[rank];
    const std::optional<std::string> view_name = ViewNameIn(row, file_name);
    if (!view_name) continue;
    candidates.push_back({&row.format, *view_name, rank});
    if (!IsCodec(row.format)) continue;
    // Scripts keep a suffix when they change their codec, and tar goes by the first bytes.
    for (const Format* codec : Codecs()) {
      if (codec != &row.format) candidates.push_back({codec, *view_name, rank});
    }
  }
  return candidates;
}

std::optional<Candidate> CandidateFor(absl::string_view file_name, const Format& format) {
  for (Candidate& candidate : CandidatesFor(file_name)) {
    if (candidate.format == &format.family()) return std::move(candidate);
  }
  return std::nullopt;
}

Candidate CandidateForStore(absl::string_view folder_name) {
  return CandidatesFor(absl::StrCat(folder_name, kStoreSuffix)).back();
}

std::optional<std::string> StoreWithView(absl::string_view view_name) {
  if (!absl::ConsumeSuffix(&view_name, kStoreViewSuffix)) return std::nullopt;
  return std::string(view_name);
}

const char* SuffixOf(const Format& format) {
  const SuffixRow* const row = FirstRowOf(format);
  return row == nullptr || row->suffix == nullptr ? "" : row->suffix;
}

const Format* FormatWithSuffix(absl::string_view suffix) {
  for (const SuffixRow& row : Rows()) {
    if (!suffix.empty() && suffix == SuffixOf(row.format)) return &row.format;
  }
  return nullptr;
}

const ArchiveFormat* ArchiveNamed(absl::string_view name) {
  if (IsOfMacAttributes(name)) return nullptr;
  for (const ArchiveFormat* format : ArchiveFormats()) {
    if (absl::EndsWithIgnoreCase(name, absl::StrCat(".", format->name()))) return format;
  }
  return nullptr;
}

bool NamePromisesContainer(absl::string_view file_name) {
  if (IsOfMacAttributes(file_name)) return false;
  const auto has = [&](const char* suffix) {
    return WithoutExtension(file_name, suffix).has_value();
  };
  const auto has_suffix_of_codec = [&](const SuffixRow& row) {
    return IsCodec(row.format) && has(row.suffix);
  };
  return std::ranges::any_of(Rows(), has_suffix_of_codec) || IsNamedAsArchive(file_name) ||
         std::ranges::any_of(std::array{".hplog", ".xorb", ".automerge"}, has);
}

bool IsSideFile(absl::string_view path) {
  const std::string from_top = absl::StrCat("/", path);
  return absl::EndsWith(from_top, absl::StrCat("/", bundle::kCatalogName)) ||
         absl::StrContains(from_top, "/.plcbundle/");
}

const Format* CompressionOf(absl::string_view head) {
  for (const Format* codec : Codecs()) {
    if (StartsLike(*codec, head)) return codec;
  }
  return StartsLike(HplogFormat(), head) ? &HplogFormat() : nullptr;
}

StatusOr<ProbedFormat> ProbeFamily(const Format& family, ByteSpan head, const ByteSource& source) {
  for (const Format* format : {&BundleFormat(), &family.family()}) {
    if (&format->family() != &family.family()) continue;
    ASSIGN_OR_RETURN(const ProbeResult result, format->Probe(head, source));
    if (result != ProbeResult::kOtherFormat) return ProbedFormat{format, result};
  }
  return ProbedFormat();
}

const Extra& LinesOfAnyView() { return lines::kOps<>; }

const Format& PlainFormat() {
  static const PassThroughFormat kFormat;
  return kFormat;
}

std::span<const ArchiveFormat* const> ArchiveFormats() {
  static const std::array kFormats = {&TarFormat(), &ZipFormat()};
  return kFormats;
}

const StoreFormat& Stores() { return AutomergeStoreFormat(); }

uint32_t ZstdDictionaryId(ByteSpan file) { return zstd::DictionaryId(file); }

bool IsCodePageOfNames(const std::string& name) { return zip::IsCodePage(name); }

}  // namespace framefs
