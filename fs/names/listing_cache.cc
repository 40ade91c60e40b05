#include "fs/names/listing_cache.h"

#include <dirent.h>

#include "absl/hash/hash.h"
#include "cache/source/folder_tree.h"
#include "formats/table.h"

namespace framefs {
namespace {

uint32_t HashOf(absl::string_view name) {
  return static_cast<uint32_t>(absl::Hash<absl::string_view>()(name));
}

std::vector<std::string> ViewNamesOf(absl::string_view file_name) {
  std::vector<std::string> names;
  for (Candidate& candidate : CandidatesFor(file_name)) {
    if (candidate.format->has_view() && std::ranges::count(names, candidate.view_name) == 0)
      names.push_back(std::move(candidate.view_name));
  }
  return names;
}

}  // namespace

Listing::Listing(FolderEntries entries, const FileStat& folder)
    : entries_(std::move(entries)), folder_(folder) {
  constexpr uint64_t kBookkeeping = 512;
  for (uint32_t i = 0; i < entries_.size; ++i) {
    for (const std::string& view_name : ViewNamesOf(entries_.at(i).value_or(FolderEntry()).name))
      claims_.push_back({HashOf(view_name), i});
  }
  std::ranges::sort(claims_, {}, &NameClaim::view_hash);
  memory_ = kBookkeeping + entries_.memory + claims_.capacity() * sizeof(NameClaim);
}

std::vector<std::string> Listing::Claimants(absl::string_view view_name) const {
  std::vector<std::string> names;
  const uint32_t hash = HashOf(view_name);
  for (auto claim = std::ranges::lower_bound(claims_, hash, {}, &NameClaim::view_hash);
       claim != claims_.end() && claim->view_hash == hash; ++claim) {
    std::string name = entries_.at(claim->entry).value_or(FolderEntry()).name;
    if (std::ranges::count(ViewNamesOf(name), view_name) > 0) names.push_back(std::move(name));
  }
  if (const std::optional<std::string> store = StoreWithView(view_name); store && Contains(*store))
    names.push_back(*store);
  return names;
}

ListingCache::ListingCache(const std::string& only_file)
    : only_(only_file.empty()
                ? nullptr
                : std::make_shared<const Listing>(SortedEntries({{only_file, DT_REG}}))) {}

StatusOr<ListingPtr> ListingCache::GetIfKept(const SourceTree& tree, const std::string& folder) {
  if (only_ != nullptr && folder.empty()) return only_;
  const Clock::time_point now = Clock::now();
  const std::shared_ptr<KeptListing> kept = listings_.Find(folder).value_or(nullptr);
  if (kept == nullptr) return nullptr;
  if (now < kept->good_until.load()) return kept->listing;
  if (now >= kept->good_unchanged_until) return nullptr;
  ASSIGN_OR_RETURN(const FileStat stat, tree.Stat(folder));
  if (!IsUnchanged(kept->listing->folder(), stat)) return nullptr;
  kept->good_until = Clock::now() + timing::kBurst;
  return kept->listing;
}

StatusOr<ListingPtr> ListingCache::Get(const SourceTree& tree, const std::string& folder,
                                       WorkAllowance allowance) {
  ASSIGN_OR_RETURN(const ListingPtr kept, GetIfKept(tree, folder));
  return kept != nullptr ? kept : GetFresh(tree, folder, allowance);
}

StatusOr<ListingPtr> ListingCache::GetFresh(const SourceTree& tree, const std::string& folder,
                                            WorkAllowance allowance) {
  constexpr uint64_t kMostMembersAtOnce = 4096;
  if (only_ != nullptr && folder.empty()) return only_;
  ASSIGN_OR_RETURN(const FileStat stat, tree.Stat(folder));
  const Clock::time_point start = Clock::now();
  ASSIGN_OR_RETURN(FolderEntries entries, tree.List(folder));
  if (allowance.is_instant() && HasHolder(folder) && entries.size > kMostMembersAtOnce)
    return WorkCounter(allowance).Refuse();
  auto listing = std::make_shared<const Listing>(std::move(entries), stat);
  // Lifetimes follow the cost of listing, so that lookups in a huge folder stay linear in time.
  // Equal times prove nothing just after a change, and little on an object store.
  const Clock::time_point end = Clock::now();
  const Clock::duration cost = end - start;
  const Clock::time_point brief = end + std::min<Clock::duration>(4 * cost, timing::kBetweenLooks);
  const Clock::time_point settled =
      end + std::max<Clock::duration>(50 * cost, timing::kListingTrusted);
  const auto kept = std::make_shared<KeptListing>();
  kept->listing = listing;
  kept->good_until = brief;
  kept->good_unchanged_until = stat.changed.IsWithin(timing::kTimeGranule) ? brief : settled;
  listings_.Keep(folder, kept, listing->memory());
  return listing;
}

}  // namespace framefs
