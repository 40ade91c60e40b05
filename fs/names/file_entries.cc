// The entries that stand for one source: as it is, its view, and its extras.

#include "cache/trees.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"
#include "fs/names/view_names.h"

namespace framefs {
namespace {

class SpecialFile : public Entry {
 public:
  static constexpr Traits kTraits = {};
  using Entry::Entry;

  StatusOr<SizedFile> Stat(const DetectedFile& detected, const OpenContext& context) const final {
    const bool may_have_other_text = traits.has_name_of_view || HasHolder(key.source);
    if (!S_ISLNK(detected.stat.mode) || !may_have_other_text) return Entry::Stat(detected, context);
    const StatusOr<std::string> text = ReadLink(context);
    if (absl::IsUnavailable(text.status())) return text.status();
    return SizedFile{detected, text.value_or("").size()};
  }

  StatusOr<std::string> ReadLink(const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, context.allowance));
    return key.is_listed_as_stored() ? tree->ReadLink(key.source)
                                     : tree->ReadLinkForMount(key.source);
  }
};

class ViewLink final : public SpecialFile {
 public:
  static constexpr Traits kTraits = {.has_name_of_view = true};
  using SpecialFile::SpecialFile;

  StatusOr<std::string> ReadLink(const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, context.allowance));
    ASSIGN_OR_RETURN(const std::string text,
                     ViewNames(names_, tree, key, FolderOf(key.source), context.allowance)
                         .TextOfViewLink(key.source));
    return key.extra.empty() ? text : text + kExtrasSign;
  }

  std::string Describe() const override { return ShownPath(key.source); }

 private:
  // Its text is the whole way, so it also tells where the links on that way lead.
  Status CheckSources(AccessCheck& access, Operation) const override {
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, access.allowance()));
    ASSIGN_OR_RETURN(const LinkWalk walk, WalkLink(names_.engine.tree, *tree, key.source));
    for (const std::string& folder : walk.folders) RETURN_IF_ERROR(access.CheckMayEnter(folder));
    return OkStatus();
  }
};

// It shows only what the source does, so that `ls -l` works.
class WithheldView final : public Entry {
 public:
  static constexpr Traits kTraits = {.is_per_caller = true, .is_stand_in = true};
  using Entry::Entry;

 private:
  Status CheckSources(AccessCheck&, Operation operation) const override {
    const bool only_looks =
        operation == Operation::kLookUp || operation == Operation::kGetAttributes;
    return only_looks ? OkStatus() : FromErrno(EACCES);
  }
};

// What is made from the bytes of one source.
class EntryOfFile : public Entry {
 public:
  using Entry::Entry;

  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    SizedFile sized{detected, detected.stat.size};
    if (traits.gives_source_bytes) return sized;
    const StatusOr<uint64_t> size = [&]() -> StatusOr<uint64_t> {
      ASSIGN_OR_RETURN(const auto container, OpenSource(detected, context));
      sized.detected.stat = container->version()->stat();
      return SizeOfFile(*container, key.extra, names_.queries);
    }();
    // A file that cannot be indexed has its source's size, so that tar does not skip it as empty.
    if (!IsPermanent(size.status())) RETURN_IF_ERROR(size.status());
    sized.size = size.value_or(std::max<uint64_t>(sized.detected.stat.size, 1));
    return sized;
  }

  StatusOr<ServedFile> Open(const DetectedFile& detected,
                            const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const auto container, OpenSource(detected, context));
    return ServeFile(*container, detected, key.extra, names_.queries);
  }

 protected:
  StatusOr<std::unique_ptr<OpenContainer>> OpenSource(const DetectedFile& detected,
                                                      const OpenContext& context) const {
    Engine& engine = names_.engine;
    const WorkAllowance allowance = context.allowance;
    const bool may_be_quick = traits.gives_source_bytes || traits.is_view;
    if (allowance.is_instant() && (!may_be_quick || detected.is_guess))
      return WorkCounter(allowance).Refuse();
    ASSIGN_OR_RETURN(IndexedVersionPtr version,
                     traits.gives_source_bytes
                         ? engine.versions.OpenAsStored(key.source, detected, allowance)
                         : engine.versions.Open(key.source, detected, *detected.format, allowance));
    return std::make_unique<OpenContainer>(engine, std::move(version),
                                           names_.Completed(context, *this));
  }

  // Other files behind an extra are checked as they are opened.
  Status CheckSources(AccessCheck& access, Operation) const override {
    return CheckMayReadSource(access);
  }
};

class PlainFile final : public EntryOfFile {
 public:
  static constexpr Traits kTraits = {
      .is_versioned = true, .gives_source_bytes = true, .passes_through = true};
  using EntryOfFile::EntryOfFile;

 private:
  // The kernel applies its mode.
  Status CheckSources(AccessCheck&, Operation) const override { return OkStatus(); }
};

class ExtraFile final : public EntryOfFile {
 public:
  ExtraFile(NameResolver& names, const EntryKey& its_key)
      : EntryOfFile(
            names, its_key,
            {.is_versioned = true,
             .gives_source_bytes = IsExtra(its_key.extra, kSourceFile) && !IsTop(its_key.source),
             .is_volatile = IsExtra(its_key.extra, kInfoFile) ||
                            (its_key.extra.size() == 2 && its_key.extra[0] == kFindFolder &&
                             AsksForRemarks(its_key.extra[1]))}) {}
};

class View final : public EntryOfFile {
 public:
  static constexpr Traits kTraits = {
      .is_view = true, .is_versioned = true, .has_name_of_view = true};
  using EntryOfFile::EntryOfFile;

  StatusOr<EntryPtr> AsSeenBy(AccessCheck& access) const override {
    RETURN_IF_ERROR(CheckSources(access, Operation::kSeeName));
    const Status allowed = CheckSources(access, Operation::kLookUp);
    if (allowed.ok()) return shared_from_this();
    if (!absl::IsPermissionDenied(allowed)) return allowed;
    // The source shows a file's name and attributes even to a caller who may not read it.
    return names_.Make(key.Beside(EntryKind::kWithheldView, key.source, key.format));
  }

 private:
  Status CheckSources(AccessCheck& access, Operation operation) const override {
    if (operation != Operation::kSeeName) return CheckMayReadSource(access);
    return IsTop(key.source) ? access.CheckStore(std::string(HolderOf(key.source)), /*reads=*/false)
                             : OkStatus();
  }
};

class ExtrasFolder final : public EntryOfFile {
 public:
  static constexpr Traits kTraits = {.is_folder = true};
  using EntryOfFile::EntryOfFile;

  StatusOr<FolderListing> List(const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const DetectedFile detected, Detect(context.allowance));
    ASSIGN_OR_RETURN(const auto container, OpenSource(detected, context));
    ASSIGN_OR_RETURN(const ExtraListing names, ListExtras(*container, key.extra));
    return ListingOf(names, detected);
  }

  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    if (key.extra.empty() ||
        (key.extra.size() == 1 && ExtraOfFormat(*key.format, key.extra) != nullptr))
      return SizedFile{detected};
    ASSIGN_OR_RETURN(const auto container, OpenSource(detected, context));
    RETURN_IF_ERROR(FindExtraFolder(*container, key.extra));
    return SizedFile{detected};
  }

  void ShowRights(FileStat& stat) const override { stat.mode = FolderModeFor(stat.mode); }
  uint64_t InodeNumber(const DetectedFile&) const override {
    return AsInodeNumber(StableHash(key.Hash()));
  }

  EntryKey ParentKey() const override {
    if (key.extra.empty()) return KeyOfFolder(key, FolderAbove(key.source));
    EntryKey parent = key;
    parent.extra.pop_back();
    return parent;
  }

 private:
  // Extras are judged by their spelling alone.
  StatusOr<ResolvedEntry> LookUp(const std::string& name,
                                 const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const ExtraKind kind,
                     ClassifyExtra(*key.format, key.Below(key.kind, name).extra));
    EntryPtr child = names_.Make(KeyOfChild(name, kind));
    ASSIGN_OR_RETURN(DetectedFile detected, child->Detect(ForNames(key.source, context.allowance)));
    return ResolvedEntry{std::move(child), std::move(detected)};
  }

  EntryKey KeyOfChild(const std::string& name, ExtraKind kind) const override {
    if (key.extra.empty() && IsFolderOfMembers(*key.format, name))
      return key.Entered(name == kFilesFolder ? WayIntoArchive::kFiles : WayIntoArchive::kViews);
    return key.Below(kind == ExtraKind::kFolder ? EntryKind::kExtraFolder : EntryKind::kExtraFile,
                     name);
  }
};

}  // namespace

EntryPtr MakeFileEntry(NameResolver& names, EntryKey key) {
  using enum EntryKind;
  if (key.kind == kSpecial) return MakeEntry<SpecialFile>(names, std::move(key));
  if (key.kind == kView) return MakeEntry<View>(names, std::move(key));
  if (key.kind == kWithheldView) return MakeEntry<WithheldView>(names, std::move(key));
  if (key.kind == kViewLink) return MakeEntry<ViewLink>(names, std::move(key));
  if (key.kind == kExtraFolder) return MakeEntry<ExtrasFolder>(names, std::move(key));
  if (key.kind == kPlain) return MakeEntry<PlainFile>(names, std::move(key));
  return std::make_shared<ExtraFile>(names, key);
}

}  // namespace framefs
