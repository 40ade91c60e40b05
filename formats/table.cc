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

class Plain final : public Format {
 public:
  Plain() : Format({.name = "plain", .shown = Shown::kWithExtras}) {}

  StatusOr<Verdict> Probe(ByteSpan, const Source&) const override { return Verdict::kAppendable; }
  StatusOr<Layout> Scan(const Source&, ScanContext&) const override { return Layout(); }
  Status Verify(Container&, Findings&) const override { return OkStatus(); }
};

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
  return candidates;
}

const Format* FormatWithSuffix(absl::string_view suffix) {
  const auto found = std::ranges::find(AllFormats(), suffix, &Format::suffix);
  return found == AllFormats().end() || suffix.empty() ? nullptr : *found;
}

const Format& PlainFormat() {
  static const Plain kFormat;
  return kFormat;
}

const ArchiveFormat& Archives() { return TarFormat(); }

const StoreFormat& Stores() { return AutomergeStoreFormat(); }

uint32_t ZstdDictionaryId(ByteSpan file) { return zstd::DictionaryId(file); }

}  // namespace framefs
