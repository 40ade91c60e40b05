#include "fs/names/view_names.h"

#include <climits>

#include "cache/trees.h"
#include "fs/extras/extras.h"

namespace framefs {
namespace {

constexpr char kFallbackSuffix[] = ".decoded";

bool IsUsable(absl::string_view name) {
  return !name.empty() && name != "." && name != ".." && name.size() <= NAME_MAX;
}

}  // namespace

StatusOr<ListingPtr> ViewNames::RecentListing() {
  const StatusOr<ListingPtr> listing = names_.listings.Get(*tree_, folder_, allowance_);
  return absl::IsPermissionDenied(listing.status()) ? ListingPtr() : listing;
}

StatusOr<std::vector<std::string>> ViewNames::PossibleOwnersOf(absl::string_view name) {
  ASSIGN_OR_RETURN(const ListingPtr listing, RecentListing());
  std::vector<std::string> owners;
  if (listing != nullptr) owners = listing->Claimants(name);
  if (absl::ConsumeSuffix(&name, kFallbackSuffix)) owners.emplace_back(name);
  return owners;
}

StatusOr<std::optional<FoundName>> ViewNames::Stored(absl::string_view name) {
  const std::string& only_file = names_.settings.only_file;
  if (!IsUsable(name) || (folder_.empty() && !only_file.empty() && name != only_file))
    return std::nullopt;
  FoundName found{std::string(name), beside_.Beside(EntryKind::kSpecial, JoinPath(folder_, name))};
  ASSIGN_OR_RETURN(const std::optional<FileStat> stat, tree_->StatIfThere(found.key.source));
  if (!stat) return std::nullopt;
  if (stat->is_folder()) found.key.kind = EntryKind::kFolder;
  if (stat->is_file()) found.key.kind = EntryKind::kPlain;
  if (stat->is_file()) found.key.format = &PlainFormat();
  found.detected = {.stat = *stat, .format = found.key.format, .tree = tree_};
  return found;
}

StatusOr<std::optional<ViewNames::LinkedView>> ViewNames::FollowLink(const std::string& link) {
  std::optional<LinkWalk> walk;
  for (Candidate& candidate : CandidatesFor(NameOf(link))) {
    if (!candidate.format->has_view()) continue;
    if (!walk) {
      ASSIGN_OR_RETURN(walk, WalkLink(names_.engine.tree, *tree_, link));
    }
    if (walk->file.empty()) break;
    const StatusOr<DetectedFile> detected =
        names_.engine.detector.DetectAs(tree_, walk->file, *candidate.format, allowance_);
    if (absl::IsNotFound(detected.status())) break;
    RETURN_IF_ERROR(detected.status());
    if (detected->has_view()) return LinkedView{*std::move(walk), std::move(candidate)};
  }
  return std::nullopt;
}

StatusOr<std::string> ViewNames::TextOfViewLink(const std::string& link) {
  ASSIGN_OR_RETURN(const std::optional<LinkedView> linked, FollowLink(link));
  if (!linked) return NoSuchName();
  const std::string& file = linked->walk.file;
  const Format& format = *linked->candidate.format;
  ASSIGN_OR_RETURN(
      const std::optional<FoundName> view,
      ViewNames(names_, tree_, beside_, FolderOf(file), allowance_).ViewOf(NameOf(file)));
  const bool has_own_view =
      view && view->key.format != nullptr && &view->key.format->family() == &format;
  return JoinPath(linked->walk.relative_folder,
                  has_own_view ? view->name : absl::StrCat(NameOf(file), "@", SuffixOf(format)));
}

StatusOr<std::optional<FoundName>> ViewNames::ClaimOf(absl::string_view file_name) {
  ASSIGN_OR_RETURN(std::optional<FoundName> stored, Stored(file_name));
  if (!stored) return std::nullopt;
  std::string& path = stored->key.source;
  if (S_ISLNK(stored->detected.stat.mode)) {
    ASSIGN_OR_RETURN(std::optional<LinkedView> linked, FollowLink(path));
    if (!linked) return std::nullopt;
    return FoundName{std::move(linked->candidate.view_name),
                     beside_.Beside(EntryKind::kViewLink, path), stored->detected,
                     linked->candidate.rank};
  }
  const bool is_folder = stored->detected.stat.is_folder();
  const StatusOr<DetectedFile> detected = [&]() -> StatusOr<DetectedFile> {
    if (!is_folder) return names_.engine.detector.Detect(tree_, path, allowance_);
    ASSIGN_OR_RETURN(const SourceTreePtr store,
                     OpenStoreTree(names_.engine, tree_, path, allowance_));
    path = TopOfTreeIn(path);
    return names_.engine.detector.DetectAs(store, path, Stores().format, allowance_);
  }();
  if (absl::IsNotFound(detected.status())) return std::nullopt;
  RETURN_IF_ERROR(detected.status());
  if (!detected->has_view()) return std::nullopt;
  std::optional<Candidate> candidate =
      is_folder ? CandidateForStore(file_name) : CandidateFor(file_name, *detected->format);
  if (!candidate) return std::nullopt;
  return FoundName{std::move(candidate->view_name),
                   beside_.Beside(EntryKind::kView, path, detected->format), *detected,
                   candidate->rank};
}

StatusOr<std::optional<FoundName>> ViewNames::FindByLongName(absl::string_view name) {
  absl::string_view file_name = name;
  if (!absl::ConsumeSuffix(&file_name, kFallbackSuffix)) return std::nullopt;
  ASSIGN_OR_RETURN(std::optional<FoundName> view, ClaimOf(file_name));
  if (view) view->name = std::string(name);
  return view;
}

StatusOr<bool> ViewNames::GetsShortName(const FoundName& claim, absl::string_view file_name) {
  // In a folder that cannot be listed, no short name could be traced to its file.
  ASSIGN_OR_RETURN(const ListingPtr listing, RecentListing());
  if (listing == nullptr || !IsUsable(claim.name) || listing->Contains(claim.name) ||
      claim.name.back() == kExtrasSign) {
    return false;
  }
  for (const std::string& rival : listing->Claimants(claim.name)) {
    if (rival == file_name) continue;
    ASSIGN_OR_RETURN(const std::optional<FoundName> other, ClaimOf(rival));
    if (!other || other->name != claim.name) continue;
    // Of two suffixes that differ only in letter case, the one in lower case wins.
    if (other->rank < claim.rank || (other->rank == claim.rank && rival > file_name)) return false;
  }
  ASSIGN_OR_RETURN(const std::optional<FoundName> other, FindByLongName(claim.name));
  return !other;
}

StatusOr<std::optional<FoundName>> ViewNames::ViewOf(absl::string_view file_name) {
  ASSIGN_OR_RETURN(std::optional<FoundName> view, ClaimOf(file_name));
  if (!view) return view;
  ASSIGN_OR_RETURN(const bool gets_short_name, GetsShortName(*view, file_name));
  if (gets_short_name) return view;
  view->name = absl::StrCat(file_name, kFallbackSuffix);
  ASSIGN_OR_RETURN(const std::optional<FoundName> holder, Stored(view->name));
  if (!IsUsable(view->name) || holder) view.reset();
  return view;
}

StatusOr<std::optional<FoundName>> ViewNames::FindView(absl::string_view name) {
  ASSIGN_OR_RETURN(std::optional<FoundName> view, FindByLongName(name));
  if (view) return view;
  ASSIGN_OR_RETURN(const std::vector<std::string> owners, PossibleOwnersOf(name));
  for (const std::string& file_name : owners) {
    ASSIGN_OR_RETURN(view, ViewOf(file_name));
    if (view && view->name == name) return view;
  }
  return std::nullopt;
}

StatusOr<FoundName> ViewNames::AsListed(FoundName found) {
  if (!names_.options.recursive || beside_.is_listed_as_stored() || !found.detected.stat.is_file())
    return found;
  bool is_archive = found.key.kind == EntryKind::kPlain && IsNamedAsArchive(found.name);
  const absl::string_view file_name = NameOf(found.key.source);
  if (const std::optional<Candidate> view = CandidateFor(file_name, *found.key.format);
      view && IsNamedAsArchive(view->view_name)) {
    // The view's other names stay those of a file.
    ASSIGN_OR_RETURN(const std::optional<FoundName> listed, ViewOf(file_name));
    is_archive = listed && listed->name == found.name;
  }
  if (!is_archive) return found;
  found.key = found.key.Entered(WayIntoArchive::kByName);
  found.detected.stat.mode = FolderModeFor(found.detected.stat.mode);
  return found;
}

StatusOr<std::optional<FoundName>> ViewNames::FindByStatedFormat(absl::string_view name) {
  const size_t sign = name.rfind(kExtrasSign);
  const Format* const format =
      sign == absl::string_view::npos ? nullptr : FormatWithSuffix(name.substr(sign + 1));
  if (format == nullptr) return std::nullopt;
  ASSIGN_OR_RETURN(const std::optional<FoundName> stored, Stored(name.substr(0, sign)));
  if (!stored) return stored;
  const std::string& path = stored->key.source;
  ASSIGN_OR_RETURN(const DetectedFile detected,
                   names_.engine.detector.DetectAs(tree_, path, *format, allowance_));
  if (!detected.has_view()) return std::nullopt;
  return FoundName{std::string(name), beside_.Beside(EntryKind::kView, path, detected.format),
                   detected};
}

StatusOr<std::optional<FoundName>> ViewNames::Find(absl::string_view name) {
  // To ask a server for a view's name, which it does not have, would cost a request for each file.
  const ListingPtr kept = names_.listings.GetIfKept(*tree_, folder_).value_or(nullptr);
  const bool tries_view_first = kept != nullptr &&
                                names_.engine.tree.RequestsAheadOf(kept->folder()) > 0 &&
                                !kept->Contains(std::string(name));
  std::array steps = {&ViewNames::Stored, &ViewNames::FindView, &ViewNames::FindByStatedFormat};
  if (tries_view_first) std::swap(steps[0], steps[1]);
  for (const auto step : steps) {
    ASSIGN_OR_RETURN(std::optional<FoundName> found, (this->*step)(name));
    if (found) return found;
  }
  return std::nullopt;
}

}  // namespace framefs
