// The entries for folders of sources, on disk and in archives.
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"
#include "fs/names/view_names.h"

namespace framefs {
namespace {

class SourceFolder : public Entry {
 public:
  static constexpr Traits kTraits = {.is_folder = true, .is_folder_of_sources = true};
  using Entry::Entry;

  StatusOr<FolderListing> List(const OpenContext& context) const final {
    ASSIGN_OR_RETURN(SourceTreePtr tree, OpenTree(context.allowance));
    // A listing has no way to say that more should follow.
    const Status damage = IsTop(key.source) ? tree->damage() : OkStatus();
    if (!damage.ok() && names_.settings.log != nullptr)
      names_.settings.log(Describe(), std::string(damage.message()));
    return ListSources(names_, shared_from_this(), std::move(tree), context.allowance);
  }

  EntryKey ParentKey() const override { return KeyOfFolder(key, FolderOf(key.source)); }

 protected:
  bool is_named_as_archive() const {
    return IsTop(key.source) && key.ways_in.back() == WayIntoArchive::kByName;
  }

 private:
  // What has been shown as a folder must not turn out to be missing.
  StatusOr<SourceTreePtr> OpenTree(WorkAllowance allowance) const {
    StatusOr<SourceTreePtr> tree = TreeOf(names_.engine, key.source, allowance);
    if (is_named_as_archive() && HasReason(tree.status()))
      return Damage(
          "it is named as an archive, but is none, or is damaged at its start; its bytes are in "
          "NAME@/source");
    return tree;
  }

  StatusOr<ResolvedEntry> AtSign(WorkAllowance allowance) const {
    ASSIGN_OR_RETURN(DetectedFile detected, Detect(allowance));
    return ResolvedEntry{names_.Make(names_.KeyOfAtSignIn(key)), std::move(detected)};
  }

  StatusOr<ResolvedEntry> LookUp(const std::string& name, const OpenContext& context) const final {
    const StatusOr<SourceTreePtr> tree = OpenTree(context.allowance);
    // errors.log must say why an archive that is the source of the mount does not open.
    if (IsPermanent(tree.status()) && name == "@") return AtSign(context.allowance);
    RETURN_IF_ERROR(tree.status());
    ViewNames views(names_, *tree, key, key.source, context.allowance);
    StatusOr<ResolvedEntry> found = Find(views, name, context);
    if (absl::IsNotFound(found.status()) && context.access != nullptr)
      RETURN_IF_ERROR(CheckRightsForMissingName(views, name, *context.access));
    return found;
  }

  StatusOr<ResolvedEntry> Find(ViewNames& views, absl::string_view name,
                               const OpenContext& context) const {
    ASSIGN_OR_RETURN(std::optional<FoundName> file, views.Find(name));
    if (file) {
      ASSIGN_OR_RETURN(FoundName listed, views.AsListed(*std::move(file)));
      return ResolvedEntry{names_.Make(std::move(listed.key)), std::move(listed.detected)};
    }
    if (name.back() != kExtrasSign) return NoSuchName();
    name.remove_suffix(1);
    if (name.empty()) return AtSign(context.allowance);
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
    const StatusOr<DetectedFile> by_content = DetectByContent(engine, source, context.allowance);
    if (absl::IsPermissionDenied(by_content.status())) return NoSuchName();
    RETURN_IF_ERROR(by_content.status());
    if (by_content->has_view())
      return ResolvedEntry{
          names_.Make(key.Beside(EntryKind::kExtraFolder, source, by_content->format)),
          *by_content};
    ASSIGN_OR_RETURN(IndexedVersionPtr version,
                     OpenContent(engine, source, *by_content, context.allowance));
    OpenContainer plain(engine, std::move(version), {.allowance = context.allowance});
    ASSIGN_OR_RETURN(const bool has_extras, HasExtras(plain));
    // With -r, its name is that of a folder, so its bytes need another.
    if (!has_extras && !(names_.options.recursive && IsNamedAsArchive(owner.name)))
      return NoSuchName(
          "the file has no extras, as it is no archive, no JSON lines, and in no format that "
          "framefs decodes");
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
      Status allowed = names_.Make(view)->CheckRights(access, Operation::kSeeName);
      if (absl::IsPermissionDenied(allowed)) return allowed;
    }
    return OkStatus();
  }
};

class FolderOnDisk final : public SourceFolder {
 public:
  static constexpr Traits kTraits = {
      .is_folder = true, .is_folder_of_sources = true, .is_folder_on_disk = true};
  using SourceFolder::SourceFolder;

  StatusOr<SizedFile> Stat(const DetectedFile& detected, const OpenContext&) const override {
    return SizedFile{detected, detected.stat.size};
  }
};

// If it has the archive's own name, a listing shows it, and `ls -l` must not open the archive.
class ArchiveTop final : public SourceFolder {
 public:
  using SourceFolder::SourceFolder;

  // The archive may state a time for it.
  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    SizedFile sized{detected};
    if (is_named_as_archive()) return sized;
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, context.allowance));
    ASSIGN_OR_RETURN(const FileStat top, tree->Stat(key.source));
    sized.detected.stat.modified = top.modified;
    return sized;
  }

  uint64_t InodeNumber(const DetectedFile& detected) const override {
    if (is_named_as_archive()) return Entry::InodeNumber(detected);
    EntryKey among_extras = ParentKey();
    among_extras.extra = {name_among_extras()};
    return names_.Make(std::move(among_extras))->InodeNumber(detected);
  }

  EntryKey ParentKey() const override {
    const EntryKey extras = KeyOfArchive(EntryKind::kExtraFolder);
    return is_named_as_archive() ? KeyOfFolder(extras, FolderOf(extras.source)) : extras;
  }

  // An archive that -r shows as a folder is still a file to check or describe.
  EntryKey KeyForCommands() const override {
    return is_named_as_archive() ? KeyOfArchive(EntryKind::kPlain) : key;
  }

  std::string Describe() const override {
    return absl::StrCat(ShownPath(key.source), "@/", name_among_extras());
  }

 private:
  EntryKey KeyOfArchive(EntryKind kind) const {
    EntryKey archive = key.Beside(kind, std::string(HolderOf(key.source)), &PlainFormat());
    archive.ways_in.pop_back();
    return archive;
  }

  const char* name_among_extras() const {
    return key.is_listed_as_stored() ? kFilesFolder : kViewsFolder;
  }

  Status CheckSources(AccessCheck& access, Operation operation) const override {
    const bool only_looks =
        operation == Operation::kLookUp || operation == Operation::kGetAttributes;
    return only_looks && is_named_as_archive() ? OkStatus() : CheckMayReadSource(access);
  }
};

}  // namespace

EntryPtr MakeFolderEntry(NameResolver& names, EntryKey key) {
  if (key.kind == EntryKind::kArchiveTop) return MakeEntry<ArchiveTop>(names, std::move(key));
  if (!HasHolder(key.source)) return MakeEntry<FolderOnDisk>(names, std::move(key));
  return MakeEntry<SourceFolder>(names, std::move(key));
}

}  // namespace framefs
