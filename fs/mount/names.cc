#include "fs/mount/names.h"

#include <dirent.h>

#include <algorithm>
#include <climits>

#include "absl/strings/strip.h"
#include "formats/table.h"
#include "fs/extras.h"

namespace framefs {
namespace {

constexpr char kFallbackSuffix[] = ".decoded";

bool IsUsable(absl::string_view name) {
  return !name.empty() && name != "." && name != ".." && name.size() <= NAME_MAX;
}

Role RoleAsItIs(const FileStat& stat) {
  return stat.is_folder() ? Role::kFolder : stat.is_file() ? Role::kPlain : Role::kSpecial;
}

}  // namespace

Names::Names(const SourceTree& tree, Prober& prober, std::optional<std::string> only_file)
    : prober_(prober),
      listings_(tree),
      only_(only_file
                ? std::make_shared<const Listing>(std::vector<FolderEntry>{{*only_file, DT_REG}})
                : nullptr) {}

StatusOr<ListingPtr> Names::List(const std::string& folder) {
  return only_ != nullptr ? only_ : listings_.GetFresh(folder);
}

StatusOr<ListingPtr> Names::RecentListing(const std::string& folder) {
  return only_ != nullptr ? only_ : listings_.Get(folder);
}

StatusOr<std::optional<Identity>> Names::Identify(const std::string& folder,
                                                  absl::string_view name) {
  if (!IsUsable(name) || (only_ != nullptr && name != only_->entries()[0].name))
    return std::nullopt;
  const StatusOr<Identity> identity = prober_.Identify(JoinPath(folder, name));
  if (absl::IsNotFound(identity.status())) return std::nullopt;
  RETURN_IF_ERROR(identity.status());
  return *identity;
}

StatusOr<bool> Names::IsClaimed(const std::string& folder, const Listing& listing,
                                absl::string_view view_name, absl::string_view except_by) {
  for (const absl::string_view claimant : listing.Claimants(view_name)) {
    if (claimant == except_by) continue;
    ASSIGN_OR_RETURN(const std::optional<Identity> rival, Identify(folder, claimant));
    if (rival && rival->has_view()) return true;
  }
  return false;
}

// The view's own name if that is free, else the fallback. If that is taken too, it is the file's
// name, under which it then passes through.
StatusOr<std::string> Names::NameOfView(const std::string& folder, absl::string_view file_name,
                                        const Format& format) {
  const std::string natural = format.ViewName(file_name).value_or("");
  const StatusOr<ListingPtr> listing = RecentListing(folder);
  // In a folder that may be entered but not listed, no view's name could be traced to its file.
  const bool listable = !absl::IsPermissionDenied(listing.status());
  if (listable) RETURN_IF_ERROR(listing.status());
  ASSIGN_OR_RETURN(const bool claimed,
                   listable ? IsClaimed(folder, **listing, natural, file_name) : true);
  if (!claimed && IsUsable(natural)) {
    // A container of that name gives it up for its own view. Each step drops an extension.
    const StatusOr<Shown> holder =
        (*listing)->Contains(natural) ? Show(folder, natural) : NoSuchName();
    if (!absl::IsNotFound(holder.status())) RETURN_IF_ERROR(holder.status());
    if (!holder.ok() || holder->name != natural) return natural;
  }
  std::string fallback = absl::StrCat(file_name, kFallbackSuffix);
  ASSIGN_OR_RETURN(const std::optional<Identity> holder, Identify(folder, fallback));
  ASSIGN_OR_RETURN(const bool fallback_claimed,
                   listable ? IsClaimed(folder, **listing, fallback, "") : false);
  return IsUsable(fallback) && !holder && !fallback_claimed ? fallback : std::string(file_name);
}

StatusOr<Names::Shown> Names::Show(const std::string& folder, absl::string_view file_name) {
  ASSIGN_OR_RETURN(const std::optional<Identity> identity, Identify(folder, file_name));
  if (!identity) return NoSuchName();
  Shown shown{std::string(file_name),
              {{RoleAsItIs(identity->stat), JoinPath(folder, file_name)}, *identity}};
  if (identity->has_view()) {
    ASSIGN_OR_RETURN(shown.name, NameOfView(folder, file_name, *identity->format));
    if (shown.name != file_name) shown.resolved.target.role = Role::kView;
  }
  return shown;
}

StatusOr<Resolved> Names::ResolveListed(const std::string& folder, absl::string_view name) {
  const auto if_shown_so = [&](absl::string_view file_name) -> StatusOr<Resolved> {
    ASSIGN_OR_RETURN(Shown shown, Show(folder, file_name));
    if (shown.name != name) return NoSuchName();
    return std::move(shown.resolved);
  };
  StatusOr<Resolved> found = if_shown_so(name);
  if (absl::string_view stem = name;
      absl::IsNotFound(found.status()) && absl::ConsumeSuffix(&stem, kFallbackSuffix)) {
    found = if_shown_so(stem);
  }
  if (!absl::IsNotFound(found.status())) return found;
  const StatusOr<ListingPtr> listing = RecentListing(folder);
  if (absl::IsPermissionDenied(listing.status())) return found;
  RETURN_IF_ERROR(listing.status());
  for (const absl::string_view claimant : (*listing)->Claimants(name)) {
    if (absl::IsNotFound(found.status())) found = if_shown_so(claimant);
  }
  return found;
}

StatusOr<Resolved> Names::ResolveInFolder(const std::string& folder, absl::string_view name) {
  StatusOr<Resolved> listed = ResolveListed(folder, name);
  if (!absl::IsNotFound(listed.status()) || name.back() != kExtrasMark) return listed;
  name.remove_suffix(1);
  if (name.empty() && folder.empty()) {
    ASSIGN_OR_RETURN(const Identity root, prober_.Identify(""));
    return Resolved{{Role::kStatusFolder}, root};
  }
  ASSIGN_OR_RETURN(Resolved owner, ResolveListed(folder, name));
  const Format* const format = owner.identity.format;
  if (format == nullptr || format->role() == Format::Role::kCatalog) return NoSuchName();
  owner.target.role = Role::kExtraFolder;
  return owner;
}

StatusOr<Resolved> Names::ResolveExtra(const Target& folder, const std::string& name) {
  Resolved child{folder};
  child.target.extra.push_back(name);
  ASSIGN_OR_RETURN(child.identity, prober_.Identify(folder.source));
  if (folder.role == Role::kStatusFolder) {
    if (name != kStatsFile && name != kErrorsFile) return NoSuchName();
    child.target.role = Role::kStatusFile;
    return child;
  }
  if (child.identity.format == nullptr) return NoSuchName();
  ASSIGN_OR_RETURN(const ExtraKind kind, ClassifyExtra(*child.identity.format, child.target.extra));
  if (kind == ExtraKind::kFile) child.target.role = Role::kExtraFile;
  return child;
}

StatusOr<Resolved> Names::Resolve(const Target& folder, const std::string& name) {
  if (name.empty() || !folder.is_folder()) return NoSuchName();
  return folder.role == Role::kFolder ? ResolveInFolder(folder.source, name)
                                      : ResolveExtra(folder, name);
}

std::optional<std::string> Names::NextCandidate(const std::string& source) {
  constexpr ptrdiff_t kMostSkipped = 8;
  const std::string folder(FolderOf(source));
  const StatusOr<ListingPtr> listing = RecentListing(folder);
  if (!listing.ok()) return std::nullopt;
  const std::vector<FolderEntry>& entries = (*listing)->entries();
  const auto first =
      std::ranges::upper_bound(entries, std::string(NameOf(source)), {}, &FolderEntry::name);
  for (auto entry = first; entry != entries.end() && entry - first < kMostSkipped; ++entry) {
    const std::optional<Candidate> candidate = CandidateFor(entry->name);
    if (candidate && candidate->format->role() == Format::Role::kViewed)
      return JoinPath(folder, entry->name);
  }
  return std::nullopt;
}

}  // namespace framefs
