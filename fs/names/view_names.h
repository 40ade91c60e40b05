// Which name the view of each container has in its folder.
//
// `SOURCE.decoded` always leads to the view, unless a real file has that name. The short name goes
// to a real file, else to the container of the lowest Candidate::rank.
#pragma once

#include "formats/table.h"
#include "fs/names/link_walk.h"
#include "fs/names/name_resolver.h"

namespace framefs {

struct FoundName {
  std::string name;
  EntryKey key;
  DetectedFile detected;
  size_t rank = 0;  // of a view
};

// The names in one folder, for one request. It reads only names and first bytes; see ForNames.
// Each call gives nothing if there is no such name. Not thread-safe.
class ViewNames {
 public:
  // `tree` has the folder, which is reached through the archives that `beside` is.
  ViewNames(NameResolver& names, const SourceTreePtr& tree, const EntryKey& beside,
            absl::string_view folder, WorkAllowance allowance)
      : names_(names),
        tree_(tree),
        beside_(beside),
        folder_(folder),
        allowance_(ForNames(folder_ + "/", allowance)) {}

  // Whatever has this name, listed or not, but for the folders that end in @.
  StatusOr<std::optional<FoundName>> Find(absl::string_view name);
  // An entry of the folder, as it is.
  StatusOr<std::optional<FoundName>> Stored(absl::string_view name);
  // The view of a container, of a link to one or of a store, with the name that a listing gives it.
  StatusOr<std::optional<FoundName>> ViewOf(absl::string_view file_name);
  // With -r, turns a file that is named as an archive into the folder of its members.
  StatusOr<FoundName> AsListed(FoundName found);
  // The entries whose view could have this name.
  StatusOr<std::vector<std::string>> PossibleOwnersOf(absl::string_view name);
  // For a link that has a container's name, the way to the view of the file that it leads to.
  StatusOr<std::string> TextOfViewLink(const std::string& link);

 private:
  struct LinkedView {
    LinkWalk walk;
    Candidate candidate;  // for the link's own name
  };

  // Null for a folder that may be entered but not listed.
  StatusOr<ListingPtr> RecentListing();
  StatusOr<std::optional<LinkedView>> FollowLink(const std::string& link);
  // As ViewOf, with the name that it would like.
  StatusOr<std::optional<FoundName>> ClaimOf(absl::string_view file_name);
  StatusOr<bool> GetsShortName(const FoundName& claim, absl::string_view file_name);
  StatusOr<std::optional<FoundName>> FindView(absl::string_view name);
  // The view that has this name as `SOURCE.decoded`.
  StatusOr<std::optional<FoundName>> FindByLongName(absl::string_view name);
  // `NAME@.zst` is the view of a file whose own name has no such suffix, for links to lead to.
  StatusOr<std::optional<FoundName>> FindByStatedFormat(absl::string_view name);

  NameResolver& names_;
  const SourceTreePtr& tree_;
  const EntryKey& beside_;
  const std::string folder_;
  const WorkAllowance allowance_;
};

// `tree` is the one that has the folder.
StatusOr<FolderListing> ListSources(NameResolver& names, EntryPtr folder, SourceTreePtr tree,
                                    WorkAllowance allowance);

}  // namespace framefs
