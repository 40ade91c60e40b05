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
  return listing != nullptr && !listing->Contains(std::string(name)) &&
         engine_.tree.IsRemote(engine_.tree.Stat(folder).value_or(FileStat()));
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

StatusOr<std::optional<ViewNames::LinkedView>> ViewNames::FollowLink(const std::string& link) {
  std::optional<LinkWalk> walk;
  for (Candidate& candidate : CandidatesFor(NameOf(link))) {
    if (!candidate.format->has_view()) continue;
    if (!walk) {
      ASSIGN_OR_RETURN(walk, WalkLink(engine_.tree, link));
    }
    if (!walk) break;
    const StatusOr<DetectedFile> detected =
        engine_.detector.DetectAs(walk->file, *candidate.format, WorkAllowance::Instant());
    if (absl::IsNotFound(detected.status())) break;
    RETURN_IF_ERROR(detected.status());
    if (detected->has_view()) return LinkedView{*std::move(walk), *detected, std::move(candidate)};
  }
  return std::nullopt;
}

StatusOr<std::optional<ViewNames::View>> ViewNames::ClaimOf(const std::string& folder,
                                                            absl::string_view file_name) {
  ASSIGN_OR_RETURN(const std::optional<ResolvedEntry> stored, Stored(folder, file_name));
  if (!stored) return std::nullopt;
  const std::string& path = stored->entry.source;
  const FileStat& stat = stored->detected.stat;
  if (S_ISLNK(stat.mode)) {
    ASSIGN_OR_RETURN(std::optional<LinkedView> linked, FollowLink(path));
    if (!linked) return std::nullopt;
    return View{std::move(linked->candidate.view_name),
                linked->candidate.rank,
                {{EntryKind::kViewLink, path}, {stat}}};
  }
  const StatusOr<DetectedFile> detected =
      stat.is_folder() ? engine_.detector.DetectStore(path)
                       : engine_.detector.Detect(path, WorkAllowance::Instant());
  if (absl::IsNotFound(detected.status())) return std::nullopt;
  RETURN_IF_ERROR(detected.status());
  if (!detected->has_view()) return std::nullopt;
  std::optional<Candidate> candidate =
      stat.is_folder() ? CandidateForStore(file_name) : CandidateFor(file_name, *detected->format);
  if (!candidate) return std::nullopt;
  return View{std::move(candidate->view_name),
              candidate->rank,
              {{EntryKind::kView, path, {}, detected->format, stat.is_folder()}, *detected}};
}

StatusOr<std::optional<ViewNames::View>> ViewNames::FindByLongName(const std::string& folder,
                                                                   absl::string_view name) {
  absl::string_view file_name = name;
  if (!absl::ConsumeSuffix(&file_name, kFallbackSuffix)) return std::nullopt;
  ASSIGN_OR_RETURN(std::optional<View> view, ClaimOf(folder, file_name));
  if (view) view->name = std::string(name);
  return view;
}

StatusOr<bool> ViewNames::GetsShortName(const std::string& folder, const View& claim,
                                        absl::string_view file_name) {
  // In a folder that cannot be listed, no short name could be traced to its file.
  ASSIGN_OR_RETURN(const ListingPtr listing, RecentListing(folder));
  if (listing == nullptr || !IsUsable(claim.name) || listing->Contains(claim.name) ||
      claim.name.back() == kExtrasSign) {
    return false;
  }
  for (const absl::string_view rival : listing->Claimants(claim.name)) {
    if (rival == file_name) continue;
    ASSIGN_OR_RETURN(const std::optional<View> other, ClaimOf(folder, rival));
    if (!other || other->name != claim.name) continue;
    // Of two suffixes that differ only in letter case, the one in lower case wins.
    if (other->rank < claim.rank || (other->rank == claim.rank && rival > file_name)) return false;
  }
  ASSIGN_OR_RETURN(const std::optional<View> other, FindByLongName(folder, claim.name));
  return !other;
}

StatusOr<std::optional<ViewNames::View>> ViewNames::ViewOf(const std::string& folder,
                                                           absl::string_view file_name) {
  ASSIGN_OR_RETURN(std::optional<View> view, ClaimOf(folder, file_name));
  if (!view) return view;
  ASSIGN_OR_RETURN(const bool gets_short_name, GetsShortName(folder, *view, file_name));
  if (gets_short_name) return view;
  view->name = absl::StrCat(file_name, kFallbackSuffix);
  ASSIGN_OR_RETURN(const std::optional<ResolvedEntry> holder, Stored(folder, view->name));
  if (!IsUsable(view->name) || holder) view.reset();
  return view;
}

StatusOr<std::optional<ViewNames::View>> ViewNames::Find(const std::string& folder,
                                                         absl::string_view name) {
  ASSIGN_OR_RETURN(std::optional<View> view, FindByLongName(folder, name));
  if (view) return view;
  ASSIGN_OR_RETURN(const ListingPtr listing, RecentListing(folder));
  if (listing == nullptr) return std::nullopt;
  for (const absl::string_view file_name : listing->Claimants(name)) {
    ASSIGN_OR_RETURN(view, ViewOf(folder, file_name));
    if (view && view->name == name) return view;
  }
  return std::nullopt;
}

}  // namespace framefs
