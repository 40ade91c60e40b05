#include "fs/names/entry.h"

#include "cache/trees.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"

namespace framefs {

StatusOr<DetectedFile> Entry::Detect(WorkAllowance allowance) const {
  // The top of an archive has the rights of its file, so the archive need not be opened.
  const bool is_top = key.format == nullptr && IsTop(key.source);
  const absl::string_view path = is_top ? WithoutTop(key.source) : key.source;
  ASSIGN_OR_RETURN(const SourceTreePtr tree, TreeOf(names_.engine, path, allowance));
  if (key.format != nullptr) {
    ASSIGN_OR_RETURN(DetectedFile detected,
                     names_.engine.detector.DetectAs(tree, path, *key.format, allowance));
    if (detected.format == nullptr) return NoSuchName();
    return detected;
  }
  ASSIGN_OR_RETURN(FileStat stat, tree->Stat(path));
  const bool wants_folder = traits.is_folder || traits.has_own_rights;
  if (stat.is_file() != is_top || (!is_top && stat.is_folder() != wants_folder))
    return NoSuchName();
  if (is_top) stat.mode = FolderModeFor(stat.mode);
  return DetectedFile{.stat = stat, .tree = tree};
}

StatusOr<ResolvedEntry> Entry::Resolve(const std::string& name, const OpenContext& context) const {
  if (name.empty()) return NoSuchName();
  ASSIGN_OR_RETURN(ResolvedEntry found, RetryingOnChange([&] { return LookUp(name, context); }));
  if (context.access == nullptr) return found;
  ASSIGN_OR_RETURN(found.entry, found.entry->AsSeenBy(*context.access));
  return found;
}

StatusOr<Entry::SizedFile> Entry::Stat(const DetectedFile& detected, const OpenContext&) const {
  return SizedFile{detected, traits.is_folder ? 0 : detected.stat.size};
}

Status Entry::CheckRights(AccessCheck& access, Operation operation) const {
  // The answer is the source's own, and the kernel applies the source's mode to it.
  if (operation == Operation::kExtendedAttributes) return OkStatus();
  const Status allowed =
      access.CheckMayOpenHolder(WithoutTop(key.source), UnknownRights::kLeftToTheKernel);
  if (!absl::IsAborted(allowed)) RETURN_IF_ERROR(allowed);
  return CheckSources(access, operation);
}

Status Entry::CheckMayReadSource(AccessCheck& access) const {
  constexpr UnknownRights kUnknown = UnknownRights::kLeftToTheKernel;
  const Status allowed = IsTop(key.source)
                             ? access.CheckMayOpenHolder(key.source, kUnknown)
                             : access.CheckRight(key.source, Right::kRead, kUnknown).status();
  return absl::IsAborted(allowed) ? OkStatus() : allowed;
}

StatusOr<EntryPtr> Entry::AsSeenBy(AccessCheck& access) const {
  RETURN_IF_ERROR(CheckSources(access, Operation::kLookUp));
  if (!traits.is_per_caller) return shared_from_this();
  // The kernel gives a node's cached size to whoever holds the node, and asks nobody.
  EntryKey own = key;
  own.only_for_rights = access.RightsKey();
  return names_.Make(std::move(own));
}

// Backup tools compare this between runs, so it must not change between releases either. Device
// numbers are left out because a reboot changes them; the path tells filesystems apart.
uint64_t Entry::InodeNumber(const DetectedFile& detected) const {
  if (const std::optional<uint64_t> number = NumberInTree(detected)) return *number;
  StableHash hash(key.Hash());
  hash.Add(detected.stat.inode);
  hash.Add(detected.stat.born);
  if (traits.is_versioned && !traits.passes_through) hash.Add(detected.content_id);
  return AsInodeNumber(hash);
}

std::optional<uint64_t> Entry::NumberInTree(const DetectedFile& detected) const {
  using enum SourceTree::NameUse;
  if (!key.extra.empty() || IsTop(key.source)) return std::nullopt;
  const SourceTree::NameUse as_file = key.is_listed_as_stored() ? kAsStored : kAmongViews;
  return detected.tree->InodeNumber(detected.stat, traits.has_name_of_view ? kOfView : as_file);
}

std::string Entry::Describe() const {
  if (key.extra.empty()) return key.source.empty() ? "." : ShownPath(key.source);
  return absl::StrCat(ShownPath(key.source), "@/", absl::StrJoin(key.extra, "/"));
}

FolderListing Entry::ListingOf(const ExtraListing& names, const DetectedFile& detected) const {
  return {names.size(),
          [=, self = shared_from_this()](uint64_t position,
                                         const OpenContext&) -> FolderListing::Shown {
            ASSIGN_OR_RETURN(ExtraListing::Entry listed, names.At(position));
            const EntryPtr child = self->names_.Make(self->KeyOfChild(listed.name, listed.kind));
            const mode_t type = child->traits.is_folder ? S_IFDIR : S_IFREG;
            return FolderListing::ListedName{std::move(listed.name), type,
                                             child->InodeNumber(detected)};
          }};
}

}  // namespace framefs
