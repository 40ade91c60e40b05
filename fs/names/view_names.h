// Which name the view of each container has in its folder.
//
// `SOURCE.decoded` always leads to the view, unless a real file has that name. The short name goes
// to a real file, else to the container of the lowest Candidate::rank.
#pragma once

#include <optional>
#include <string>

#include "formats/table.h"
#include "fs/names/link_walk.h"
#include "fs/names/listing_cache.h"
#include "fs/names/mount_entry.h"

namespace framefs {

inline constexpr char kFallbackSuffix[] = ".decoded";

// The entries of a folder whose view could have this name. `listing` may be null. The result may
// refer to both arguments.
std::vector<absl::string_view> PossibleOwnersOf(absl::string_view name, const Listing* listing);

// Reads only names and first bytes, so it never waits for an index or a lease, nor for long on a
// slow source. Thread-safe.
class ViewNames {
 public:
  // With `only_file`, the root folder shows nothing else.
  ViewNames(Engine& engine, std::optional<std::string> only_file);

  StatusOr<ListingPtr> FreshListing(const std::string& folder);
  // Null for a folder that may be entered but not listed.
  StatusOr<ListingPtr> RecentListing(const std::string& folder);
  // Whether a recent listing is at hand, and has no entry of that name.
  bool IsKnownToLack(const std::string& folder, absl::string_view name);

  // An entry of a source folder, as it is. Nothing if there is none.
  StatusOr<std::optional<ResolvedEntry>> Stored(const std::string& folder, absl::string_view name);

  // A container, a link to one, or a store.
  struct View {
    std::string name;
    size_t rank;
    ResolvedEntry resolved;
  };
  // With the name that a listing gives it. Nothing if the file has no view, or no name is left.
  StatusOr<std::optional<View>> ViewOf(const std::string& folder, absl::string_view file_name);
  // The view that this name leads to, if no real file has the name.
  StatusOr<std::optional<View>> Find(const std::string& folder, absl::string_view name);

  // For a link that has a container's name, the view of the file that it leads to.
  struct LinkedView {
    LinkWalk walk;
    DetectedFile detected;
    Candidate candidate;  // for the link's own name
  };
  StatusOr<std::optional<LinkedView>> FollowLink(const std::string& link);

 private:
  // As ViewOf, with the name that it would like.
  StatusOr<std::optional<View>> ClaimOf(const std::string& folder, absl::string_view file_name);
  StatusOr<bool> GetsShortName(const std::string& folder, const View& claim,
                               absl::string_view file_name);
  // The view that has this name as `SOURCE.decoded`.
  StatusOr<std::optional<View>> FindByLongName(const std::string& folder, absl::string_view name);

  Engine& engine_;
  ListingCache listings_;
  const ListingPtr only_;
};

}  // namespace framefs
