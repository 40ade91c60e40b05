#include "formats/table.h"

#include <array>

#include "formats/automerge/automerge_format.h"
#include "formats/blp/blp_format.h"
#include "formats/bundle/bundle_format.h"
#include "formats/bundle/catalog_format.h"
#include "formats/hplog/hplog_format.h"
#include "formats/shard/shard_format.h"
#include "formats/xorb/xorb_format.h"

namespace framefs {

std::span<const Format* const> AllFormats() {
  // The first match wins. hplog is last because a rotated log may have any suffix.
  static const std::array kFormats = {
      &BundleFormat(),     //
      &CatalogFormat(),    //
      &XorbFormat(),       //
      &ShardFormat(),      //
      &BlpFormat(),        //
      &AutomergeFormat(),  //
      &HplogFormat(),
  };
  return kFormats;
}

std::optional<Candidate> CandidateFor(absl::string_view file_name) {
  for (const Format* format : AllFormats()) {
    if (auto view_name = format->ViewName(file_name))
      return Candidate{format, *std::move(view_name)};
  }
  return std::nullopt;
}

}  // namespace framefs
