#include "formats/table.h"

#include <algorithm>
#include <array>

#include "formats/automerge/automerge_format.h"
#include "formats/automerge/store_format.h"
#include "formats/blp/blp_format.h"
#include "formats/bundle/bundle_format.h"
#include "formats/bundle/catalog_format.h"
#include "formats/bzip2/bzip2_format.h"
#include "formats/gzip/gzip_format.h"
#include "formats/hplog/hplog_format.h"
#include "formats/lz4/lz4_format.h"
#include "formats/shard/shard_format.h"
#include "formats/tar/tar_format.h"
#include "formats/xorb/xorb_format.h"
#include "formats/xz/xz_format.h"
#include "formats/zstd/dictionaries.h"

namespace framefs {
namespace {

class PassThroughFormat final : public Format {
 public:
  PassThroughFormat() : Format({.name = "plain", .shown = Shown::kWithExtras}) {}

  StatusOr<ProbeResult> Probe(ByteSpan, const ByteSource&) const override {
    return ProbeResult::kAppendable;
  }
  StatusOr<Layout> Scan(const ByteSource&, ScanContext&) const override { return Layout(); }
  bool reads_head_without_index() const override { return true; }
  Status Verify(Container&, Findings&) const override { return OkStatus(); }
};

std::array<const Format*, 5> Codecs() {
  return {&GzipFormat(), &XzFormat(), &Bzip2Format(), &BundleFormat(), &Lz4Format()};
}

}  // namespace

std::span<const Format* const> AllFormats() {
  // hplog comes after the formats of its generation, because a rotated log may have any suffix.
  static const std::array kFormats = {
      &BundleFormat(),     //
      &CatalogFormat(),    //
      &XorbFormat(),       //
      &ShardFormat(),      //
      &BlpFormat(),        //
      &AutomergeFormat(),  //
      &HplogFormat(),      //
      &GzipFormat(),       //
      &XzFormat(),         //
      &Bzip2Format(),      //
      &Lz4Format(),
  };
  return kFormats;
}

// Within a generation, the first match wins.
std::vector<Candidate> CandidatesFor(absl::string_view file_name) {
  std::vector<Candidate> candidates;
  const auto generation_of = [](const Candidate& candidate) { return candidate.view.generation; };
  for (const Format* format : AllFormats()) {
    std::optional<ViewName> view = format->NameFor(file_name);
    if (view && std::ranges::count(candidates, view->generation, generation_of) == 0) {
      candidates.push_back({format, *std::move(view)});
    }
  }
  std::ranges::sort(candidates, {}, generation_of);
  if (candidates.empty() || candidates.back().view.generation < NamingGeneration::kNeedsAllFormats)
    return candidates;
  // Scripts keep a suffix when they change their codec, and tar goes by the first bytes.
  const Candidate named = candidates.back();
  for (const Format* codec : Codecs()) {
    if (codec != named.format)
      candidates.push_back({codec, {named.view.name, NamingGeneration::kNeedsAllFormatsLater}});
  }
  return candidates;
}

std::optional<ViewName> ViewNameFor(absl::string_view file_name, const Format& format) {
  for (Candidate& candidate : CandidatesFor(file_name)) {
    if (candidate.format == &format) return std::move(candidate.view);
  }
  return std::nullopt;
}

const Format* FormatWithSuffix(absl::string_view suffix) {
  const auto found = std::ranges::find(AllFormats(), suffix, &Format::suffix);
  return found == AllFormats().end() || suffix.empty() ? nullptr : *found;
}

bool IsCompressed(absl::string_view head) {
  const StringSource source{std::string(head.substr(0, Format::kProbeSize))};
  const auto fits = [&](const Format* format) {
    return format->Probe(AsBytes(head.substr(0, Format::kProbeSize)), source)
               .value_or(ProbeResult::kOtherFormat) != ProbeResult::kOtherFormat;
  };
  return std::ranges::any_of(Codecs(), fits) || fits(&HplogFormat());
}

const Format& PlainFormat() {
  static const PassThroughFormat kFormat;
  return kFormat;
}

const ArchiveFormat& Archives() { return TarFormat(); }

const StoreFormat& Stores() { return AutomergeStoreFormat(); }

uint32_t ZstdDictionaryId(ByteSpan file) { return zstd::DictionaryId(file); }

}  // namespace framefs
