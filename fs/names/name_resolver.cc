#include "fs/names/name_resolver.h"

#include <algorithm>

#include "absl/strings/strip.h"
#include "formats/table.h"
#include "fs/extras/extras.h"

namespace framefs {

// `NAME@.zst` is the view of a file whose own name has no such suffix, for links to lead to.
StatusOr<std::optional<ResolvedEntry>> NameResolver::ResolveFile(const std::string& folder,
                                                                 absl::string_view name) {
  // To ask a server for a view's name, which it does not have, would cost a request for each file.
  if (views_.IsKnownToLack(folder, name)) {
    ASSIGN_OR_RETURN(std::optional<ViewNames::View> view, views_.Find(folder, name));
    if (view) return std::move(view->resolved);
  }
  ASSIGN_OR_RETURN(std::optional<ResolvedEntry> stored, views_.Stored(folder, name));
  if (stored) return stored;
  ASSIGN_OR_RETURN(std::optional<ViewNames::View> view, views_.Find(folder, name));
  if (view) return std::move(view->resolved);
  const size_t sign = name.rfind(kExtrasSign);
  const Format* const format =
      sign == absl::string_view::npos ? nullptr : FormatWithSuffix(name.substr(sign + 1));
  if (format == nullptr) return stored;
  ASSIGN_OR_RETURN(stored, views_.Stored(folder, name.substr(0, sign)));
  if (!stored) return stored;
  ASSIGN_OR_RETURN(
      const DetectedFile detected,
      engine_.detector.DetectAs(stored->entry.source, *format, WorkAllowance::Instant()));
  if (!detected.has_view()) return std::nullopt;
  return ResolvedEntry{{EntryKind::kView, stored->entry.source, {}, format}, detected};
}

StatusOr<ResolvedEntry> NameResolver::ExtrasOf(ResolvedEntry owner) {
  MountEntry& entry = owner.entry;
  if (S_ISLNK(owner.detected.stat.mode)) {
    ASSIGN_OR_RETURN(const auto linked, views_.FollowLink(entry.source));
    if (!linked) return NoSuchName();
    return ResolvedEntry{{EntryKind::kViewLink, entry.source, {std::string(1, kExtrasSign)}},
                         owner.detected};
  }
  if (entry.format == nullptr) return NoSuchName();
  if (entry.kind == EntryKind::kPlain) {
    ASSIGN_OR_RETURN(const DetectedFile detected,
                     engine_.detector.Detect(entry.source, WorkAllowance::Instant()));
    if (detected.format != nullptr) {
      if (detected.format->shown() == Format::Shown::kAsItIs) return NoSuchName();
      owner.detected = detected;
      entry.format = detected.format;
    }
  }
  entry.kind = EntryKind::kExtraFolder;
  return owner;
}

StatusOr<ResolvedEntry> NameResolver::ResolveInFolder(const std::string& folder,
                                                      absl::string_view name) {
  ASSIGN_OR_RETURN(std::optional<ResolvedEntry> file, ResolveFile(folder, name));
  if (file) return *std::move(file);
  if (name.back() != kExtrasSign) return NoSuchName();
  name.remove_suffix(1);
  if (name.empty()) {
    ASSIGN_OR_RETURN(const FileStat stat, engine_.tree.Stat(folder));
    return ResolvedEntry{
        {folder.empty() ? EntryKind::kStatusFolder : EntryKind::kQueryFolder, folder}, {stat}};
  }
  ASSIGN_OR_RETURN(file, ResolveFile(folder, name));
  if (!file) return NoSuchName();
  return ExtrasOf(*std::move(file));
}

StatusOr<ResolvedEntry> NameResolver::ResolveExtra(const MountEntry& folder,
                                                   const std::string& name) {
  ResolvedEntry child{folder};
  MountEntry& entry = child.entry;
  entry.extra.push_back(name);
  ASSIGN_OR_RETURN(child.detected, Detect(engine_, folder, WorkAllowance::Instant()));
  if (folder.kind != EntryKind::kExtraFolder) {
    if (!folder.extra.empty()) {
      RETURN_IF_ERROR(query::Query::ParseName(name).status());
      entry.kind = EntryKind::kQueryFile;
    } else if (name == kFindFolder) {
      entry.kind = EntryKind::kQueryFolder;
    } else if (folder.kind == EntryKind::kStatusFolder &&
               (name == kStatsFile || name == kErrorsFile)) {
      entry.kind = EntryKind::kStatusFile;
    } else {
      return NoSuchName();
    }
    return child;
  }
  ASSIGN_OR_RETURN(const ExtraKind kind, ClassifyExtra(*entry.format, entry.extra));
  if (kind == ExtraKind::kFile) entry.kind = EntryKind::kExtraFile;
  return child;
}

Status NameResolver::ConfirmByContent(ResolvedEntry& extra, WorkAllowance allowance) {
  MountEntry& entry = extra.entry;
  const bool is_member = entry.is_member();
  const bool is_top_of_plain = entry.extra.empty() && entry.format == &PlainFormat();
  if (!is_member && !is_top_of_plain) return OkStatus();
  StatusOr<IndexedVersionPtr> version = OpenVersion(engine_, entry, extra.detected, allowance);
  if (is_top_of_plain && absl::IsPermissionDenied(version.status())) return NoSuchName();
  RETURN_IF_ERROR(version.status());
  if (is_top_of_plain) {
    OpenContainer plain(engine_, *std::move(version));
    ASSIGN_OR_RETURN(const bool has_extras, HasExtras(plain));
    return has_extras ? OkStatus() : NoSuchName();
  }
  OpenContainer archive(engine_, *std::move(version), {.allowance = allowance});
  const StatusOr<ArchiveMember> found = FindMember(archive, entry.extra);
  if (absl::IsNotFound(found.status()) && entry.extra.back().back() == kExtrasSign) {
    return NoSuchName("there are no queries or other extras within an archive; ",
                      "run framefs find on that folder or file in the mount");
  }
  ASSIGN_OR_RETURN(const ArchiveMember member, found);
  if (member.kind == ExtraKind::kFile) entry.kind = EntryKind::kExtraFile;
  if (member.kind == ExtraKind::kLink) entry.kind = EntryKind::kMemberLink;
  return OkStatus();
}

StatusOr<ResolvedEntry> NameResolver::Resolve(const MountEntry& folder, const std::string& name,
                                              WorkAllowance allowance,
                                              BeforeContentCheck check_extra) {
  if (name.empty() || !folder.is_folder()) return NoSuchName();
  return RetryingOnChange([&]() -> StatusOr<ResolvedEntry> {
    ASSIGN_OR_RETURN(ResolvedEntry resolved, folder.kind == EntryKind::kFolder
                                                 ? ResolveInFolder(folder.source, name)
                                                 : ResolveExtra(folder, name));
    const EntryKind kind = resolved.entry.kind;
    if (kind != EntryKind::kExtraFolder && kind != EntryKind::kExtraFile) return resolved;
    RETURN_IF_ERROR(check_extra(resolved.entry));
    RETURN_IF_ERROR(ConfirmByContent(resolved, allowance));
    return resolved;
  });
}

StatusOr<std::string> NameResolver::ReadViewLink(const MountEntry& link) {
  ASSIGN_OR_RETURN(const auto linked, views_.FollowLink(link.source));
  if (!linked) return NoSuchName();
  const std::string& file = linked->walk.file;
  ASSIGN_OR_RETURN(const auto view, views_.ViewOf(std::string(FolderOf(file)), NameOf(file)));
  const Format& format = *linked->detected.format;
  const std::string name =
      view && view->resolved.entry.format != nullptr &&
              &view->resolved.entry.format->family() == &format.family()
          ? view->name
          : absl::StrCat(NameOf(file), std::string(1, kExtrasSign), SuffixOf(format));
  return absl::StrCat(JoinPath(linked->walk.relative_folder, name),
                      link.extra.empty() ? "" : link.extra[0]);
}

std::optional<std::string> NameResolver::NextCandidate(const std::string& source) {
  constexpr ptrdiff_t kMostSkipped = 8;
  const std::string folder(FolderOf(source));
  const ListingPtr listing = views_.RecentListing(folder).value_or(nullptr);
  if (listing == nullptr) return std::nullopt;
  const std::vector<FolderEntry>& entries = listing->entries();
  const auto first =
      std::ranges::upper_bound(entries, std::string(NameOf(source)), {}, &FolderEntry::name);
  for (auto file = first; file != entries.end() && file - first < kMostSkipped; ++file) {
    const std::vector<Candidate> candidates = CandidatesFor(file->name);
    if (!candidates.empty() && candidates[0].format->has_view())
      return JoinPath(folder, file->name);
  }
  return std::nullopt;
}

}  // namespace framefs
