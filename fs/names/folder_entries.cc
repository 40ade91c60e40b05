// The entries for folders of sources, on disk and in archives.
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"
#include "fs/names/source_listing.h"
#include "fs/names/view_names.h"

namespace framefs {
namespace {

class SourceFolder : public Entry {
 public:
  SourceFolder(NameResolver& names, EntryKey its_key)
      : Entry(names, std::move(its_key), {.is_folder = true, .is_folder_of_sources = true}) {}

  StatusOr<FolderListingPtr> List(const OpenContext& context) const final {
    ASSIGN_OR_RETURN(SourceTreePtr tree, TreeOf(names_.engine, key.source, context.allowance));
    return ListSources(names_, shared_from_this(), std::move(tree));
  }

  EntryKey ParentKey() const override { return KeyOfFolder(key, FolderOf(key.source)); }

 private:
  StatusOr<ResolvedEntry> LookUp(const std::string& name, const OpenContext& context) const final {
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, context.allowance));
    ViewNames views(names_, tree, key, key.source, context.allowance);
    StatusOr<ResolvedEntry> found = Find(views, name, context);
    if (absl::IsNotFound(found.status()) && context.access != nullptr)
      RETURN_IF_ERROR(CheckRightsForMissingName(views, name, *context.access));
    return found;
  }

  StatusOr<ResolvedEntry> Find(ViewNames& views, absl::string_view name,
                               const OpenContext& context) const {
    ASSIGN_OR_RETURN(std::optional<FoundName> file,
                     key.is_in_archive() ? views.Stored(name) : views.Find(name));
    if (file) return ResolvedEntry{names_.Make(std::move(file->key)), std::move(file->detected)};
    if (name.back() != kExtrasSign) return NoSuchName();
    if (key.is_in_archive())
      return NoSuchName("there are no extras within an archive; run framefs find on the mount");
    name.remove_suffix(1);
    if (name.empty()) {
      ASSIGN_OR_RETURN(DetectedFile detected, Detect(context.allowance));
      return ResolvedEntry{names_.Make(names_.KeyOfAtSignIn(key)), std::move(detected)};
    }
    ASSIGN_OR_RETURN(file, views.Find(name));
    if (!file) return NoSuchName();
    return ExtrasOf(views, *std::move(file), context);
  }

  StatusOr<ResolvedEntry> ExtrasOf(ViewNames& views, FoundName owner,
                                   const OpenContext& context) const {
    Engine& engine = names_.engine;
    const std::string& source = owner.key.source;
    if (S_ISLNK(owner.detected.stat.mode)) {
      RETURN_IF_ERROR(views.TextOfViewLink(source).status());
      EntryKey link = key.Beside(EntryKind::kViewLink, source);
      link.extra = {std::string(1, kExtrasSign)};
      return ResolvedEntry{names_.Make(std::move(link)), std::move(owner.detected)};
    }
    if (owner.key.format == nullptr) return NoSuchName();
    DetectedFile detected = std::move(owner.detected);
    if (owner.key.kind == EntryKind::kPlain) {
      ASSIGN_OR_RETURN(detected, engine.detector.Detect(detected.tree, source,
                                                        ForNames(source, context.allowance)));
      if (detected.format == nullptr) detected.format = &PlainFormat();
    }
    if (detected.format->shown() == Format::Shown::kAsItIs) return NoSuchName();
    EntryPtr extras = names_.Make(key.Beside(EntryKind::kExtraFolder, source, detected.format));
    if (detected.format != &PlainFormat())
      return ResolvedEntry{std::move(extras), std::move(detected)};

    // Only its content tells whether a plain file has extras.
    if (context.access != nullptr)
      RETURN_IF_ERROR(extras->CheckRights(*context.access, Operation::kLookUp));
    StatusOr<IndexedVersionPtr> version = OpenContent(engine, source, detected, context.allowance);
    if (absl::IsPermissionDenied(version.status())) return NoSuchName();
    RETURN_IF_ERROR(version.status());
    OpenContainer plain(engine, *std::move(version));
    ASSIGN_OR_RETURN(const bool has_extras, HasExtras(plain));
    if (!has_extras) return NoSuchName();
    return ResolvedEntry{std::move(extras), std::move(detected)};
  }

  // EACCES if the caller would be denied the name if it were there, so that the answer tells
  // nothing.
  Status CheckRightsForMissingName(ViewNames& views, absl::string_view name,
                                   AccessCheck& access) const {
    if (name.back() == kExtrasSign) name.remove_suffix(1);
    ASSIGN_OR_RETURN(const std::vector<std::string> owners, views.PossibleOwnersOf(name));
    for (const std::string& owner : owners) {
      ASSIGN_OR_RETURN(const std::optional<FoundName> stored, views.Stored(owner));
      if (!stored || stored->detected.stat.is_file()) continue;
      const std::string& path = stored->key.source;
      const EntryKey view = stored->detected.stat.is_folder()
                                ? key.Beside(EntryKind::kView, TopOfTreeIn(path))
                                : key.Beside(EntryKind::kViewLink, path);
      const Status allowed = names_.Make(view)->CheckRights(access, Operation::kSeeName);
      if (absl::IsPermissionDenied(allowed)) return allowed;
    }
    return OkStatus();
  }
};

class ArchiveTop final : public SourceFolder {
 public:
  using SourceFolder::SourceFolder;

  // The archive may state a time for it.
  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, context.allowance));
    ASSIGN_OR_RETURN(const FileStat top, tree->Stat(key.source));
    SizedFile sized{detected};
    sized.detected.stat.modified = top.modified;
    return sized;
  }

  uint64_t InodeNumber(const DetectedFile& detected) const override {
    EntryKey among_extras = ParentKey();
    among_extras.extra = {kMembersFolder};
    return names_.Make(std::move(among_extras))->InodeNumber(detected);
  }

  EntryKey ParentKey() const override {
    EntryKey parent =
        key.Beside(EntryKind::kExtraFolder, std::string(HolderOf(key.source)), &PlainFormat());
    parent.entrances.pop_back();
    return parent;
  }

  std::string Describe() const override {
    return absl::StrCat(ShownPath(key.source), "@/", kMembersFolder);
  }

 private:
  Status CheckSources(AccessCheck& access, Operation) const override {
    return CheckMayReadSource(access);
  }
};

}  // namespace

EntryPtr MakeFolderEntry(NameResolver& names, EntryKey key) {
  if (key.kind == EntryKind::kArchiveTop)
    return std::make_shared<ArchiveTop>(names, std::move(key));
  return std::make_shared<SourceFolder>(names, std::move(key));
}

}  // namespace framefs
