#include "fs/names/view_names.h"

#include <dirent.h>

#include <climits>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "formats/table.h"
#include "fs/extras/extras.h"

namespace framefs {
namespace {

bool IsUsable(absl::string_view name) {
  return !name.empty() && name != "." && name != ".." && name.size() <= NAME_MAX;
}

}  // namespace

std::vector<absl::string_view> PossibleOwnersOf(absl::string_view name, const Listing* listing) {
  std::vector<absl::string_view> owners;
  if (listing != nullptr) owners = listing->Claimants(name);
  if (absl::ConsumeSuffix(&name, kFallbackSuffix)) owners.push_back(name);
  return owners;
}

ViewNames::ViewNames(Engine& engine, std::optional<std::string> only_file)
    : engine_(engine),
      listings_(engine.tree),
      only_(only_file
                ? std::make_shared<const Listing>(std::vector<FolderEntry>{{*only_file, DT_REG}})
                : nullptr) {}

StatusOr<ListingPtr> ViewNames::FreshListing(const std::string& folder) {
  return only_ != nullptr ? only_ : listings_.GetFresh(folder);
}

StatusOr<ListingPtr> ViewNames::RecentListing(const std::string& folder) {
  const StatusOr<ListingPtr> listing = only_ != nullptr ? only_ : listings_.Get(folder);
  return absl::IsPermissionDenied(listing.status()) ? ListingPtr() : listing;
}

bool ViewNames::IsKnownToLack(const std::string& folder, absl::string_view name) {
  const ListingPtr listing =
      only_ != nullptr ? only_ : listings_.GetIfKept(folder).value_or(nullptr);
  return listing != nullptr && !listing->Contains(std::string(name));
}

StatusOr<std::optional<ResolvedEntry>> ViewNames::Stored(const std::string& folder,
                                                         absl::string_view name) {
  if (!IsUsable(name) || (only_ != nullptr && name != only_->entries()[0].name))
    return std::nullopt;
  std::string path = JoinPath(folder, name);
  ASSIGN_OR_RETURN(const std::optional<FileStat> stat, engine_.tree.StatIfThere(path));
  if (!stat) return std::nullopt;
  if (stat->is_file())
    return ResolvedEntry{{EntryKind::kPlain, std::move(path), {}, &PlainFormat()},
                         {*stat, &PlainFormat()}};
  return ResolvedEntry{
      {stat->is_folder() ? EntryKind::kFolder : EntryKind::kSpecial, std::move(path)}, {*stat}};
}

StatusOr<std::optional<ViewNames::LinkedView>> ViewNames::FollowLink(const std::string& link,
                                                                     NamingGeneration latest) {
  std::optional<LinkWalk> walk;
  for (Candidate& candidate : CandidatesFor(NameOf(link))) {
    candidate.view.generation = std::max(candidate.view.generation, NamingGeneration::kOtherNames);
    if (candidate.view.generation > latest || candidate.format->shown() != Format::Shown::kAsView)
      continue;
    if (!walk) {
      ASSIGN_OR_RETURN(walk, WalkLink(engine_.tree, link));
    }
    if (!walk) break;
    const StatusOr<DetectedFile> detected =
        engine_.detector.DetectAs(walk->file, *candidate.format, WorkAllowance::Instant());
    if (absl::IsNotFound(detected.status())) break;
    RETURN_IF_ERROR(detected.status());
    if (detected->has_view())
      return LinkedView{*std::move(walk), *detected, std::move(candidate.view)};
  }
  return std::nullopt;
}

StatusOr<std::optional<ViewNames::View>> ViewNames::ClaimOf(const std::string& folder,
                                                            absl::string_view file_name,
                                                            NamingGeneration latest) {
  ASSIGN_OR_RETURN(const std::optional<ResolvedEntry> stored, Stored(folder, file_name));
  if (!stored) return std::nullopt;
  const std::string& path = stored->entry.source;
  const FileStat& stat = stored->detected.stat;
  if (S_ISLNK(stat.mode)) {
    ASSIGN_OR_RETURN(std::optional<LinkedView> linked, FollowLink(path, latest));
    if (!linked) return std::nullopt;
    return View{std::move(linked->name.name),
                linked->name.generation,
                {{EntryKind::kViewLink, path}, {stat}}};
  }
  if (stat.is_folder() && latest == NamingGeneration::kMainSuffixes) return std::nullopt;
  const StatusOr<DetectedFile> detected =
      stat.is_folder() ? engine_.detector.DetectStore(path)
                       : engine_.detector.Detect(path, latest, WorkAllowance::Instant());
  if (absl::IsNotFound(detected.status())) return std::nullopt;
  RETURN_IF_ERROR(detected.status());
  if (!detected->has_view()) return std::nullopt;
  ViewName name = stat.is_folder() ? ViewName{absl::StrCat(file_name, Stores().view_suffix()),
                                              NamingGeneration::kOtherNames}
                                   : ViewNameFor(file_name, *detected->format).value_or(ViewName());
  return View{std::move(name.name),
              name.generation,
              {{EntryKind::kView, path, {}, detected->format, stat.is_folder()}, *detected}};
}

StatusOr<bool> ViewNames::IsClaimed(const std::string& folder, const Listing& listing,
                                    absl::string_view name, absl::string_view except_by,
                                    NamingGeneration latest) {
  for (const absl::string_view claimant : listing.Claimants(name)) {
    if (claimant == except_by) continue;
    ASSIGN_OR_RETURN(const std::optional<View> other, ClaimOf(folder, claimant, latest));
    if (other && other->name == name) return true;
  }
  return false;
}

// A name that an earlier generation gave out stays with its owner.
StatusOr<bool> ViewNames::IsFree(const std::string& folder, const Listing& listing,
                                 const View& claim, absl::string_view file_name) {
  ASSIGN_OR_RETURN(const bool claimed,
                   IsClaimed(folder, listing, claim.name, file_name, claim.generation));
  if (claimed || !IsUsable(claim.name)) return false;
  if (claim.generation == NamingGeneration::kMainSuffixes) {
    if (!listing.Contains(claim.name)) return true;
    // A container of that name gives it up for its own view. Each step drops an extension.
    ASSIGN_OR_RETURN(const std::optional<View> holder,
                     ViewOf(folder, claim.name, NamingGeneration::kMainSuffixes));
    return holder.has_value();
  }
  if (listing.Contains(claim.name) || claim.name.back() == kExtrasSign) return false;
  // The name may be the fallback of a view that an earlier release showed.
  absl::string_view stem = claim.name;
  if (!absl::ConsumeSuffix(&stem, kFallbackSuffix)) return true;
  ASSIGN_OR_RETURN(
      const std::optional<View> earlier,
      ViewOf(folder, stem, static_cast<NamingGeneration>(static_cast<int>(claim.generation) - 1)));
  return !earlier || earlier->name != claim.name;
}

StatusOr<std::optional<ViewNames::View>> ViewNames::ViewOf(const std::string& folder,
                                                           absl::string_view file_name,
                                                           NamingGeneration latest) {
  ASSIGN_OR_RETURN(std::optional<View> view, ClaimOf(folder, file_name, latest));
  if (!view) return view;
  // In a folder that cannot be listed, no view's own name could be traced to its file.
  ASSIGN_OR_RETURN(const ListingPtr listing, RecentListing(folder));
  ASSIGN_OR_RETURN(const bool is_free,
                   listing != nullptr ? IsFree(folder, *listing, *view, file_name) : false);
  if (is_free) return view;
  view->name = absl::StrCat(file_name, kFallbackSuffix);
  ASSIGN_OR_RETURN(const std::optional<ResolvedEntry> holder, Stored(folder, view->name));
  ASSIGN_OR_RETURN(
      const bool claimed,
      listing != nullptr ? IsClaimed(folder, *listing, view->name, "", view->generation) : false);
  if (!IsUsable(view->name) || holder || claimed) view.reset();
  return view;
}

StatusOr<std::optional<ViewNames::View>> ViewNames::Find(const std::string& folder,
                                                         absl::string_view name,
                                                         NamingGeneration latest) {
  ASSIGN_OR_RETURN(const ListingPtr listing, RecentListing(folder));
  for (const absl::string_view file_name : PossibleOwnersOf(name, listing.get())) {
    ASSIGN_OR_RETURN(std::optional<View> view, ViewOf(folder, file_name, latest));
    if (view && view->name == name) return view;
  }
  return std::nullopt;
}

}  // namespace framefs
