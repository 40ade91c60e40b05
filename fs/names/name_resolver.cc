#include "fs/names/name_resolver.h"

#include <absl/strings/strip.h>

#include <algorithm>

#include "formats/table.h"
#include "fs/extras/extras.h"

namespace framefs {

// `NAME@.zst` is the view of a file whose own name has no such suffix, for links to lead to.
StatusOr<std::optional<Resolved>> NameResolver::ResolveFile(const std::string& folder,
                                                            absl::string_view name) {
  ASSIGN_OR_RETURN(std::optional<Resolved> stored, views_.Stored(folder, name));
  // A real file keeps its name, unless it is a container that has given it up to another's view.
  if (stored && (!stored->identity.stat.is_file() || CandidatesFor(name).empty())) return stored;
  ASSIGN_OR_RETURN(std::optional<ViewNames::View> view,
                   views_.Find(folder, name, stored ? Generation::kFirst : Generation::kOnRequest));
  if (view) return std::move(view->resolved);
  const size_t mark = name.rfind(kExtrasMark);
  const Format* const format =
      stored || mark == absl::string_view::npos ? nullptr : FormatWithSuffix(name.substr(mark + 1));
  if (format == nullptr) return stored;
  ASSIGN_OR_RETURN(stored, views_.Stored(folder, name.substr(0, mark)));
  if (!stored) return stored;
  ASSIGN_OR_RETURN(
      const Identity identity,
      engine_.detector.IdentifyAs(stored->target.source, *format, Allowance::Instant()));
  if (!identity.has_view()) return std::nullopt;
  return Resolved{{EntryKind::kView, stored->target.source, {}, format}, identity};
}

StatusOr<Resolved> NameResolver::ExtrasOf(Resolved owner, Allowance allowance) {
  Target& target = owner.target;
  if (S_ISLNK(owner.identity.stat.mode)) {
    ASSIGN_OR_RETURN(const auto linked, views_.FollowLink(target.source, Generation::kOnRequest));
    if (!linked) return NoSuchName();
    return Resolved{{EntryKind::kViewLink, target.source, {std::string(1, kExtrasMark)}},
                    owner.identity};
  }
  if (target.format == nullptr) return NoSuchName();
  if (target.kind == EntryKind::kPlain) {
    ASSIGN_OR_RETURN(
        const Identity identity,
        engine_.detector.Identify(target.source, Generation::kOnRequest, Allowance::Instant()));
    if (identity.format != nullptr) {
      if (identity.format->shown() == Format::Shown::kAsItIs) return NoSuchName();
      owner.identity = identity;
      target.format = identity.format;
    } else {
      StatusOr<VersionPtr> version = OpenVersion(engine_, target, owner.identity, allowance);
      if (absl::IsPermissionDenied(version.status())) return NoSuchName();
      RETURN_IF_ERROR(version.status());
      OpenContainer plain(engine_, *std::move(version));
      ASSIGN_OR_RETURN(const bool has_extras, HasExtras(plain));
      if (!has_extras) return NoSuchName();
    }
  }
  target.kind = EntryKind::kExtraFolder;
  return owner;
}

StatusOr<Resolved> NameResolver::ResolveInFolder(const std::string& folder, absl::string_view name,
                                                 Allowance allowance) {
  ASSIGN_OR_RETURN(std::optional<Resolved> file, ResolveFile(folder, name));
  if (file) return *std::move(file);
  if (name.back() != kExtrasMark) return NoSuchName();
  name.remove_suffix(1);
  if (name.empty()) {
    ASSIGN_OR_RETURN(const FileStat stat, engine_.tree.Stat(folder));
    return Resolved{{folder.empty() ? EntryKind::kStatusFolder : EntryKind::kQueryFolder, folder},
                    {stat}};
  }
  ASSIGN_OR_RETURN(file, ResolveFile(folder, name));
  if (!file) return NoSuchName();
  return ExtrasOf(*std::move(file), allowance);
}

StatusOr<Resolved> NameResolver::ResolveExtra(const Target& folder, const std::string& name,
                                              Allowance allowance) {
  Resolved child{folder};
  Target& target = child.target;
  target.extra.push_back(name);
  ASSIGN_OR_RETURN(child.identity, Identify(engine_, folder, Allowance::Instant()));
  if (folder.kind != EntryKind::kExtraFolder) {
    if (!folder.extra.empty()) {
      RETURN_IF_ERROR(query::Query::ParseName(name).status());
      target.kind = EntryKind::kQueryFile;
    } else if (name == kFindFolder) {
      target.kind = EntryKind::kQueryFolder;
    } else if (folder.kind == EntryKind::kStatusFolder &&
               (name == kStatsFile || name == kErrorsFile)) {
      target.kind = EntryKind::kStatusFile;
    } else {
      return NoSuchName();
    }
    return child;
  }
  ASSIGN_OR_RETURN(ExtraKind kind, ClassifyExtra(*target.format, target.extra));
  if (folder.is_in_archive()) {
    ASSIGN_OR_RETURN(VersionPtr version, OpenVersion(engine_, target, child.identity, allowance));
    OpenContainer archive(engine_, std::move(version), {.allowance = allowance});
    ASSIGN_OR_RETURN(const Member member, FindMember(archive, target.extra));
    kind = member.kind;
  }
  if (kind != ExtraKind::kFolder)
    target.kind = kind == ExtraKind::kFile ? EntryKind::kExtraFile : EntryKind::kMemberLink;
  return child;
}

StatusOr<Resolved> NameResolver::Resolve(const Target& folder, const std::string& name,
                                         Allowance allowance) {
  if (name.empty() || !folder.is_folder()) return NoSuchName();
  return RetryingOnChange([&] {
    return folder.kind == EntryKind::kFolder ? ResolveInFolder(folder.source, name, allowance)
                                             : ResolveExtra(folder, name, allowance);
  });
}

StatusOr<std::string> NameResolver::ReadViewLink(const Target& link) {
  ASSIGN_OR_RETURN(const auto linked, views_.FollowLink(link.source, Generation::kOnRequest));
  if (!linked) return NoSuchName();
  const std::string& file = linked->walk.file;
  ASSIGN_OR_RETURN(const auto view, views_.ViewOf(std::string(FolderOf(file)), NameOf(file),
                                                  Generation::kOnRequest));
  const Format& format = *linked->identity.format;
  const std::string name =
      view && view->resolved.target.format == &format
          ? view->name
          : absl::StrCat(NameOf(file), std::string(1, kExtrasMark), format.suffix());
  return absl::StrCat(JoinPath(linked->walk.way, name), link.extra.empty() ? "" : link.extra[0]);
}

std::optional<std::string> NameResolver::NextCandidate(const std::string& source) {
  constexpr ptrdiff_t kMostSkipped = 8;
  const std::string folder(FolderOf(source));
  const ListingPtr listing = views_.RecentListing(folder).value_or(nullptr);
  if (listing == nullptr) return std::nullopt;
  const std::vector<FolderEntry>& entries = listing->entries();
  const auto first =
      std::ranges::upper_bound(entries, std::string(NameOf(source)), {}, &FolderEntry::name);
  for (auto entry = first; entry != entries.end() && entry - first < kMostSkipped; ++entry) {
    const std::vector<Candidate> candidates = CandidatesFor(entry->name);
    if (!candidates.empty() && candidates[0].format->shown() == Format::Shown::kAsView)
      return JoinPath(folder, entry->name);
  }
  return std::nullopt;
}

}  // namespace framefs
