// The entries that stand for one source: as it is, its view, and its extras.

#include "cache/base/path_steps.h"
#include "cache/trees.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"
#include "fs/names/view_names.h"

namespace framefs {
namespace {

class SpecialFile final : public Entry {
 public:
  using Entry::Entry;

  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    if (!key.is_in_archive()) return Entry::Stat(detected, context);
    ASSIGN_OR_RETURN(const std::string text, ReadLink(context));
    return SizedFile{detected, text.size()};
  }

  StatusOr<std::string> ReadLink(const OpenContext& context) const override {
    ASSIGN_OR_RETURN(const SourceTreePtr tree,
                     TreeOf(names_.engine, key.source, context.allowance));
    ASSIGN_OR_RETURN(std::string text, tree->ReadLink(key.source));
    if (!key.is_in_archive() || key.is_listed_as_stored() || !absl::StartsWith(text, "/"))
      return text;
    // It is meant for the machine that the archive was made of, so it leads to the archive's top.
    std::string way;
    for (absl::string_view folder = FolderOf(key.source); !IsTop(folder); folder = FolderOf(folder))
      way = JoinPath(way, "..");
    // Only at the top is it sure what .. means, since any name may be a link.
    bool is_at_top = true;
    for (PathSteps steps(text); !steps.empty();) {
      const std::string step = steps.TakeNext();
      is_at_top = is_at_top && (step == "/" || step == "..");
      if (!is_at_top) way = JoinPath(way, step);
    }
    return way.empty() ? "." : way;
  }
};

class ViewLink final : public Entry {
 public:
  using Entry::Entry;

  StatusOr<SizedFile> Stat(const DetectedFile& detected,
                           const OpenContext& context) const override {
    const StatusOr<std::string> text = ReadLink(context);
    if (absl::IsUnavailable(text.status())) return text.status();
    return SizedFile{detected, text.value_or("").size()};
  }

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
    ASSIGN_OR_RETURN(const std::vector<std::string> folders,
                     FoldersOnWayOf(names_.engine.tree, *tree, key.source));
    for (const std::string& folder : folders) RETURN_IF_ERROR(access.CheckMayEnter(folder));
    return OkStatus();
  }
};

// It shows only what the source does, so that `ls -l` works.
class WithheldView final : public Entry {
 public:
  using Entry::Entry;

 private:
  Status CheckSources(AccessCheck&, Operation operation) const override {
    const bool only_looks =
        operation == Operation::kLookUp || operation == Operation::kGetAttributes;
    return only_looks ? OkStatus() : FromErrno(EACCES);
  }
};

// A file that passes through, or an extra.
class SourceReader : public Entry {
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
    const bool may_be_quick = engine.tree.IsRemote(detected.stat)
                                  ? traits.gives_source_bytes && !key.is_in_archive()
                                  : traits.gives_source_bytes || traits.is_view;
    if (allowance.is_instant() && (!may_be_quick || detected.is_guess))
      return WorkCounter(allowance).Refuse();
    ASSIGN_OR_RETURN(IndexedVersionPtr version,
                     traits.gives_source_bytes
                         ? engine.versions.OpenAsStored(key.source, detected, allowance)
                         : engine.versions.Open(key.source, detected, *detected.format, allowance));
    return std::make_unique<OpenContainer>(engine, std::move(version),
                                           names_.Completed(context, *this));
  }

  // The kernel applies a plain file's mode. Other files behind an extra are checked as they are
  // opened.
  Status CheckSources(AccessCheck& access, Operation) const override {
    return key.kind == EntryKind::kPlain ? OkStatus() : CheckMayReadSource(access);
  }
};

class View final : public SourceReader {
 public:
  using SourceReader::SourceReader;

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

class ExtrasFolder final : public SourceReader {
 public:
  using SourceReader::SourceReader;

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
      return key.Entered(name == kFilesFolder ? Entrance::kFiles : Entrance::kViews);
    return key.Below(kind == ExtraKind::kFolder ? EntryKind::kExtraFolder : EntryKind::kExtraFile,
                     name);
  }
};

}  // namespace

EntryPtr MakeFileEntry(NameResolver& names, EntryKey key) {
  using enum EntryKind;
  if (key.kind == kSpecial) return std::make_shared<SpecialFile>(names, std::move(key));
  if (key.kind == kView) return std::make_shared<View>(names, std::move(key));
  if (key.kind == kWithheldView) return std::make_shared<WithheldView>(names, std::move(key));
  if (key.kind == kViewLink) return std::make_shared<ViewLink>(names, std::move(key));
  if (key.kind == kExtraFolder) return std::make_shared<ExtrasFolder>(names, std::move(key));
  return std::make_shared<SourceReader>(names, std::move(key));
}

}  // namespace framefs
