#include "fs/mount/operations/rights_check.h"

#include <algorithm>
#include <span>

#include "fs/extras/extras.h"
#include "fs/query/search_scope.h"

namespace framefs {
namespace {

Status Denied() { return FromErrno(EACCES); }

// One call of CheckRights. Not thread-safe.
class RightsCheck {
 public:
  RightsCheck(MountState& mount, const Caller& caller, const MountEntry& entry, Operation operation)
      : mount_(mount),
        tree_(mount.engine.tree),
        caller_(caller),
        entry_(entry),
        operation_(operation),
        access_(tree_, caller.credentials) {}

  // With no default, the compiler names a kind that is missing here.
  Status Check(const ServedFile* served_file) {
    // A name is seen or looked up only in a folder that has just passed this.
    if (operation_ != Operation::kSeeName && operation_ != Operation::kLookUp)
      RETURN_IF_ERROR(CheckReplacedFolders(served_file));
    if (operation_ == Operation::kEnter) return OkStatus();
    // The answer is the source's own, and the kernel applies the source's mode to it.
    if (operation_ == Operation::kExtendedAttributes) return OkStatus();
    if (served_file != nullptr) return CheckServedFile(*served_file);
    switch (entry_.kind) {
      case EntryKind::kFolder:
      case EntryKind::kSpecial:
      case EntryKind::kPlain:
      case EntryKind::kStatusFolder:
      case EntryKind::kStatusFile:
      case EntryKind::kQueryFolder:
      case EntryKind::kQueryFile:  // the search itself leaves out what the caller may not read
        return OkStatus();
      case EntryKind::kView:
      case EntryKind::kExtraFolder:
      case EntryKind::kMemberLink:
        return CheckOwnSource();
      case EntryKind::kExtraFile:
        RETURN_IF_ERROR(CheckOwnSource());
        // The size of a shard's file is in the shard.
        return operation_ == Operation::kOpen ? CheckSourcesByHash() : OkStatus();
      case EntryKind::kViewLink:
        return CheckWayOfLink();
      case EntryKind::kWithheldView:
        return operation_ == Operation::kLookUp || operation_ == Operation::kGetAttributes
                   ? OkStatus()
                   : Denied();
    }
    return Denied();
  }

 private:
  // Whether the answer comes from inside a folder that is the entry's source.
  bool LooksIntoSource() const {
    if (entry_.kind != EntryKind::kFolder) return entry_.kind == EntryKind::kQueryFile;
    return operation_ == Operation::kEnter || operation_ == Operation::kOpenFolder;
  }

  // A caller may be below a folder that it cannot enter, as through a bind mount. But that gives it
  // no right to a folder that has been moved there since.
  Status CheckReplacedFolders(const ServedFile* served_file) {
    ASSIGN_OR_RETURN(const std::vector<SourceTree::StepOnWay> way, tree_.WayTo(entry_.source));
    const bool is_complete = way.back().path == entry_.source;
    const size_t folder_count = way.size() - (is_complete && !LooksIntoSource() ? 1 : 0);
    const auto folders = std::span(way).first(folder_count);
    auto replaced = std::ranges::find_if(folders, [&](const SourceTree::StepOnWay& folder) {
      return mount_.folder_identities.NoteAndCheckReplaced(folder.path, folder.stat);
    });
    const bool is_any_replaced = replaced != folders.end();
    // Folders can be swapped back and forth, so the file that has been opened must lie on this way.
    if (served_file != nullptr && served_file->snapshot() != nullptr &&
        !(is_complete && way.back().stat.SameFile(served_file->detected.stat))) {
      if (operation_ != Operation::kOpenBusyNode) return SourceChanged();
      if (is_any_replaced) return Denied();
    }
    if (!is_any_replaced) return OkStatus();
    if (replaced != folders.begin()) --replaced;  // the folder that gives it its name
    for (const SourceTree::StepOnWay& folder : std::span(replaced, folders.end())) {
      const bool is_listed = operation_ == Operation::kOpenFolder && folder.path == entry_.source;
      ASSIGN_OR_RETURN(const FileStat judged,
                       access_.CheckRight(folder.path, is_listed ? Right::kRead : Right::kEnter,
                                          UnknownRights::kLeftToTheKernel));
      if (!judged.SameFile(folder.stat)) return SourceChanged();
    }
    return OkStatus();
  }

  // A served file reads its own file by descriptor, wherever that is by now.
  Status CheckServedFile(const ServedFile& served_file) {
    if (served_file.snapshot() != nullptr) {
      ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd,
                       served_file.snapshot()->file()->Descriptor(caller_.allowance));
      const Right right =
          caller_.executes && entry_.kind == EntryKind::kPlain ? Right::kExecute : Right::kRead;
      RETURN_IF_ERROR(access_.CheckRight(*fd, right, UnknownRights::kLeftToTheKernel));
    }
    return served_file.sources == nullptr ? OkStatus() : served_file.sources->CheckMayRead(access_);
  }

  Status CheckOwnSource() {
    if (!entry_.is_folder_of_parts) {
      const Status status =
          access_.CheckRight(entry_.source, Right::kRead, UnknownRights::kLeftToTheKernel).status();
      // For a file that is gone, each operation has an answer of its own.
      return absl::IsAborted(status) ? OkStatus() : status;
    }
    return RetryingOnChange([&]() -> Status {
      ASSIGN_OR_RETURN(const std::vector<std::string> parts,
                       mount_.engine.detector.FindStoreParts(entry_.source));
      // The names of the parts are hashes, which only a listing gives away.
      RETURN_IF_ERROR(access_.CheckMayList(entry_.source, entry_.source));
      for (const std::string& part : parts)
        RETURN_IF_ERROR(access_.CheckMayList(FolderOf(part), entry_.source));
      if (operation_ == Operation::kSeeName) return OkStatus();
      for (const std::string& part : parts)
        RETURN_IF_ERROR(access_.CheckMayReachAndRead(part).status());
      return OkStatus();
    });
  }

  // One copy of each source that the caller may read is enough.
  Status CheckSourcesByHash() {
    const Extra* const extra = ExtraOfFormat(*entry_.format, entry_.extra);
    if (extra == nullptr || extra->content_hashes == nullptr) return OkStatus();
    if (caller_.allowance.is_instant()) return WorkCounter(caller_.allowance).Refuse();
    const StatusOr<std::vector<std::string>> keys = [&]() -> StatusOr<std::vector<std::string>> {
      ASSIGN_OR_RETURN(const DetectedFile detected,
                       Detect(mount_.engine, entry_, caller_.allowance));
      ASSIGN_OR_RETURN(IndexedVersionPtr version,
                       OpenVersion(mount_.engine, entry_, detected, caller_.allowance));
      OpenContainer container(mount_.engine, std::move(version), {.allowance = caller_.allowance});
      return extra->content_hashes(container, ExtraPath(entry_.extra).subspan(1));
    }();
    // The open meets the same failure, and reports it.
    if (!keys.ok()) return OkStatus();
    mount_.content_hash_lookup->Refresh();
    for (const std::string& key : *keys) {
      bool is_denied = false;
      for (const std::string& path : mount_.content_hash_lookup->Find(key)) {
        const Status status = access_.CheckMayReachAndRead(path).status();
        if (absl::IsAborted(status)) continue;
        is_denied = !status.ok();
        if (!is_denied) break;
      }
      if (is_denied) return Denied();
    }
    return OkStatus();
  }

  // The text of a view's link is the whole way, so it also tells where the links on that way lead.
  Status CheckWayOfLink() {
    ASSIGN_OR_RETURN(const std::vector<std::string> folders, FoldersOnWayOf(tree_, entry_.source));
    for (const std::string& folder : folders) RETURN_IF_ERROR(access_.CheckMayEnter(folder));
    return OkStatus();
  }

  MountState& mount_;
  const SourceTree& tree_;
  const Caller& caller_;
  const MountEntry& entry_;
  const Operation operation_;
  AccessCheck access_;
};

}  // namespace

Status CheckRights(MountState& mount, const Caller& caller, const MountEntry& entry,
                   Operation operation, const ServedFile* served_file) {
  if (!caller.credentials) return OkStatus();
  return RightsCheck(mount, caller, entry, operation).Check(served_file);
}

StatusOr<MountEntry> EntryAsSeenBy(MountState& mount, const Caller& caller, MountEntry entry) {
  if (!caller.credentials) return entry;
  // The kernel gives a node's cached size to whoever holds the node, and asks nobody.
  if (entry.kind == EntryKind::kQueryFile || entry.kind == EntryKind::kStatusFile)
    entry.only_for_rights = KeyOf(caller.credentials());
  const bool is_store = entry.kind == EntryKind::kView && entry.is_folder_of_parts;
  if (is_store || entry.kind == EntryKind::kViewLink)
    RETURN_IF_ERROR(CheckRights(mount, caller, entry, Operation::kSeeName));
  if (entry.kind != EntryKind::kView) return entry;
  const Status allowed = CheckRights(mount, caller, entry, Operation::kLookUp);
  if (!absl::IsPermissionDenied(allowed)) RETURN_IF_ERROR(allowed);
  // The source shows a file's name and attributes even to a caller who may not read it.
  if (!allowed.ok()) entry.kind = EntryKind::kWithheldView;
  return entry;
}

Status CheckRightsForMissingName(MountState& mount, const Caller& caller, const MountEntry& folder,
                                 absl::string_view name) {
  if (!caller.credentials || folder.kind != EntryKind::kFolder) return OkStatus();
  if (name.back() == kExtrasSign) name.remove_suffix(1);
  ViewNames& views = mount.names.views();
  ASSIGN_OR_RETURN(const ListingPtr listing, views.RecentListing(folder.source));
  for (const absl::string_view owner : PossibleOwnersOf(name, listing.get())) {
    ASSIGN_OR_RETURN(const std::optional<ResolvedEntry> stored, views.Stored(folder.source, owner));
    if (!stored) continue;
    const bool is_folder = stored->detected.stat.is_folder();
    if (!is_folder && !S_ISLNK(stored->detected.stat.mode)) continue;
    const MountEntry view{.kind = is_folder ? EntryKind::kView : EntryKind::kViewLink,
                          .source = stored->entry.source,
                          .is_folder_of_parts = is_folder};
    if (absl::IsPermissionDenied(CheckRights(mount, caller, view, Operation::kSeeName)))
      return Denied();
  }
  return OkStatus();
}

bool MayBeCachedForAll(MountState& mount, const MountEntry& entry, const FileStat& source) {
  // A new caller must not join an old result.
  if (entry.kind == EntryKind::kQueryFile) return false;
  if (!mount.options.lets_others_in()) return true;
  if (entry.kind == EntryKind::kWithheldView || entry.kind == EntryKind::kViewLink ||
      entry.is_folder_of_parts || entry.kind == EntryKind::kStatusFile) {
    return false;
  }
  // All other extras have the source's rights, which the kernel applies. A member has its own.
  const bool is_top_of_extras = entry.kind == EntryKind::kExtraFolder && entry.extra.empty();
  if (entry.kind != EntryKind::kView && !is_top_of_extras && !entry.is_member()) return true;
  const StatusOr<std::optional<std::string>> acl =
      mount.engine.tree.GetAttribute(entry.source, kAccessAclAttribute);
  return acl.ok() && AllowsEveryone(source, acl->value_or(""), Right::kRead);
}

}  // namespace framefs
