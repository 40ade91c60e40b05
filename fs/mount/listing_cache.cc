#include "fs/mount/listing_cache.h"

#include <algorithm>

#include "absl/hash/hash.h"
#include "formats/table.h"

namespace framefs {
namespace {

constexpr uint64_t kCapacity = 8 * kMiB;
constexpr size_t kAlwaysKept = 4;

std::optional<std::string> ViewNameOf(absl::string_view file_name) {
  std::optional<Candidate> candidate = CandidateFor(file_name);
  if (!candidate || candidate->format->role() != Format::Role::kViewed) return std::nullopt;
  return std::move(candidate->view_name);
}

uint64_t HashOf(absl::string_view name) { return absl::Hash<absl::string_view>()(name); }

}  // namespace

Listing::Listing(std::vector<FolderEntry> entries) : entries_(std::move(entries)) {
  constexpr uint64_t kBookkeeping = 512;
  entries_.shrink_to_fit();
  std::ranges::sort(entries_, {}, &FolderEntry::name);
  memory_ = kBookkeeping;
  for (uint32_t i = 0; i < entries_.size(); ++i) {
    if (const auto view_name = ViewNameOf(entries_[i].name))
      claims_.push_back({HashOf(*view_name), i});
    memory_ += sizeof(FolderEntry) + sizeof(Claim) + entries_[i].name.size();
  }
  std::ranges::sort(claims_, {}, &Claim::view_hash);
}

std::vector<absl::string_view> Listing::Claimants(absl::string_view view_name) const {
  std::vector<absl::string_view> names;
  const uint64_t hash = HashOf(view_name);
  for (auto claim = std::ranges::lower_bound(claims_, hash, {}, &Claim::view_hash);
       claim != claims_.end() && claim->view_hash == hash; ++claim) {
    const std::string& name = entries_[claim->entry].name;
    if (ViewNameOf(name) == view_name) names.emplace_back(name);
  }
  return names;
}

StatusOr<ListingPtr> ListingCache::Get(const std::string& folder) {
  if (ListingPtr listing = Find(folder, std::nullopt)) return listing;
  ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(folder));
  if (ListingPtr listing = Find(folder, stat)) return listing;
  return GetFresh(folder);
}

ListingPtr ListingCache::Find(const std::string& folder, const std::optional<FileStat>& stat) {
  // One request asks several times, and a walk sends the next one at once.
  constexpr std::chrono::milliseconds kBetweenChecks(2);
  const Clock::time_point now = Clock::now();
  const std::lock_guard lock(mutex_);
  const auto found = by_folder_.find(folder);
  if (found == by_folder_.end()) return nullptr;
  Entry& entry = *found->second;
  if (stat && stat->SameVersion(entry.stat)) {
    entry.good_until =
        std::max(entry.good_until, std::min(now + kBetweenChecks, entry.good_unchanged_until));
  }
  if (now >= entry.good_until) return nullptr;
  entries_.splice(entries_.end(), entries_, found->second);
  return entry.listing;
}

StatusOr<ListingPtr> ListingCache::GetFresh(const std::string& folder) {
  using std::chrono::milliseconds;
  ASSIGN_OR_RETURN(const FileStat stat, tree_.Stat(folder));
  const Clock::time_point start = Clock::now();
  ASSIGN_OR_RETURN(std::vector<FolderEntry> entries, tree_.List(folder));
  auto listing = std::make_shared<const Listing>(std::move(entries));
  // Lifetimes follow the cost of listing, so that lookups in a huge folder stay linear in time.
  // Equal times prove nothing just after a change, and little on an object store.
  const Clock::time_point end = Clock::now();
  const Clock::duration cost = end - start;
  const Clock::time_point brief = end + std::min<Clock::duration>(4 * cost, milliseconds(500));
  const Clock::time_point settled = end + std::max<Clock::duration>(50 * cost, milliseconds(1000));
  Keep({folder, listing, stat, brief, stat.changed.IsWithinSecondsOfNow(2) ? brief : settled});
  return listing;
}

void ListingCache::Keep(Entry entry) {
  std::list<Entry> dropped;
  const std::lock_guard lock(mutex_);
  const auto drop = [&](std::list<Entry>::iterator old) {
    memory_ -= old->listing->memory();
    by_folder_.erase(old->folder);
    dropped.splice(dropped.end(), entries_, old);
  };
  if (const auto found = by_folder_.find(entry.folder); found != by_folder_.end())
    drop(found->second);
  memory_ += entry.listing->memory();
  const auto kept = entries_.insert(entries_.end(), std::move(entry));
  by_folder_[kept->folder] = kept;
  while (memory_ > kCapacity && entries_.size() > kAlwaysKept) drop(entries_.begin());
}

}  // namespace framefs
