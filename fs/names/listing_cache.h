// The names in source folders. A lookup needs them too: nothing else tells which file, in whatever
// letter case, a view's name comes from.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/lru_cache.h"
#include "cache/base/timing.h"
#include "cache/source/changes.h"
#include "cache/source/source_tree.h"

namespace framefs {

// Immutable.
class Listing {
 public:
  explicit Listing(FolderEntries entries, const FileStat& folder = {});

  const FolderEntries& entries() const { return entries_; }
  const FileStat& folder() const { return folder_; }
  bool Contains(const std::string& name) const { return entries_.contains(name); }
  // The entries whose names would give them this view.
  std::vector<std::string> Claimants(absl::string_view view_name) const;
  uint64_t memory() const { return memory_; }

 private:
  struct NameClaim {
    uint32_t view_hash;
    uint32_t entry;
  };

  const FolderEntries entries_;
  const FileStat folder_;
  std::vector<NameClaim> claims_;  // by view_hash
  uint64_t memory_ = 0;
};

using ListingPtr = std::shared_ptr<const Listing>;

// Thread-safe.
class ListingCache {
 public:
  // With `only_file`, the root folder has nothing else.
  explicit ListingCache(const std::string& only_file);

  // At most half a second behind a change that shows in the folder's times.
  StatusOr<ListingPtr> Get(const SourceTree& tree, const std::string& folder,
                           WorkAllowance allowance);
  // The same, but null where that would take a new listing.
  StatusOr<ListingPtr> GetIfKept(const SourceTree& tree, const std::string& folder);
  StatusOr<ListingPtr> GetFresh(const SourceTree& tree, const std::string& folder,
                                WorkAllowance allowance);

 private:
  struct KeptListing {
    ListingPtr listing;
    std::atomic<Clock::time_point> good_until;  // whatever the folder's times say
    Clock::time_point good_unchanged_until;     // if they are the same
  };

  const ListingPtr only_;
  LruCache<std::string, std::shared_ptr<KeptListing>> listings_{/*capacity=*/8 * kMiB,
                                                                /*always_kept=*/4};
};

}  // namespace framefs
