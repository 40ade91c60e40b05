#include "fs/mount/operations/folders.h"

#include <dirent.h>

#include <climits>

#include "cache/parallel.h"
#include "formats/table.h"
#include "fs/extras/extras.h"
#include "fs/mount/operations/rights_check.h"
#include "fs/mount/operations/served_files.h"

namespace framefs {
namespace {

// Each entry of the source has a few positions, and the root's own extras come last.
class SourceFolder final : public FolderListing {
 public:
  SourceFolder(MountState& mount, MountEntry folder, ListingPtr listing, uint64_t parent_number)
      : FolderListing(parent_number),
        mount_(mount),
        folder_(std::move(folder)),
        listing_(std::move(listing)) {}

  uint64_t positions() const override { return kPositionsPerFile * listing_->entries().size() + 1; }

  StatusOr<std::optional<ListedName>> At(uint64_t position, const Caller& caller) const override {
    const auto listed_as = static_cast<ListedAs>(position % kPositionsPerFile);
    if (position / kPositionsPerFile == listing_->entries().size())
      return ExtrasOf("", EntryKind::kStatusFolder);
    const FolderEntry& file = listing_->entries()[position / kPositionsPerFile];
    const bool may_be_folder = file.type == DT_DIR || file.type == DT_UNKNOWN;
    if (listed_as == ListedAs::kStoreView && !may_be_folder) return std::nullopt;
    if (listed_as == ListedAs::kExtras && !mount_.options.list_extras) return std::nullopt;
    if (listed_as == ListedAs::kItself) DetectAheadIfSlow(position / kPositionsPerFile);
    StatusOr<std::optional<ListedName>> listed = Examine(file, listed_as, caller);
    if (listed.ok() || listed_as != ListedAs::kItself) return listed.value_or(std::nullopt);
    // A file that cannot be examined is still listed, so that a backup reports it.
    const std::vector<Candidate> candidates = CandidatesFor(file.name);
    const bool as_view = file.type != DT_DIR && !candidates.empty() &&
                         !mount_.options.KeepsCompressed(file.name) &&
                         !candidates[0].view_name.empty();
    return ListedName{as_view ? candidates[0].view_name : file.name,
                      static_cast<mode_t>(DTTOIF(file.type)), ~uint64_t{0}};
  }

 private:
  enum class ListedAs { kItself, kStoreView, kExtras };
  static constexpr uint64_t kPositionsPerFile = 3;

  // A file's name in the mount depends on its first bytes. The detector keeps what this finds.
  void DetectAheadIfSlow(size_t first) const {
    constexpr size_t kAtOnce = 200;
    Engine& engine = mount_.engine;
    if (first < identified_until_) return;
    const std::vector<FolderEntry>& entries = listing_->entries();
    const size_t count = std::min(kAtOnce, entries.size() - first);
    identified_until_ = first + count;
    if (!engine.tree.IsRemote(engine.tree.Stat(folder_.source).value_or(FileStat()))) return;
    std::vector<std::string> paths;
    for (size_t i = first; i < first + count; ++i) {
      if (!CandidatesFor(entries[i].name).empty())
        paths.push_back(JoinPath(folder_.source, entries[i].name));
    }
    const auto identify = [&](size_t i, Workspace) {
      engine.detector.Detect(paths[i], WorkAllowance::Instant()).IgnoreError();
      return OkStatus();
    };
    WorkCounter work(WorkAllowance::Unlimited());
    RunInParallel(engine, work, paths.size(), identify, TaskKind::kWaiting).IgnoreError();
  }

  ListedName EntryFor(std::string name, const ResolvedEntry& resolved) const {
    constexpr uint64_t kSmallSource = 64 * kKiB;
    const FileStat& source = resolved.detected.stat;
    const mode_t type = resolved.entry.is_folder_of_parts ? S_IFREG : source.mode & S_IFMT;
    const bool needs_large_index =
        resolved.entry.kind == EntryKind::kView && source.size > kSmallSource;
    return {std::move(name), type, InodeNumberOf(resolved.entry, resolved.detected),
            !needs_large_index && !mount_.engine.tree.IsRemote(source)};
  }

  // A view's inode number is made from its source's first bytes, so it too depends on the caller.
  StatusOr<std::optional<ViewNames::View>> ViewAsSeenBy(const Caller& caller,
                                                        const FolderEntry& file) const {
    if (file.type != DT_DIR && mount_.options.KeepsCompressed(file.name)) return std::nullopt;
    ASSIGN_OR_RETURN(std::optional<ViewNames::View> view,
                     mount_.names.views().ViewOf(folder_.source, file.name));
    if (!view) return view;
    StatusOr<MountEntry> seen = EntryAsSeenBy(mount_, caller, std::move(view->resolved.entry));
    if (absl::IsPermissionDenied(seen.status())) return std::nullopt;
    ASSIGN_OR_RETURN(view->resolved.entry, std::move(seen));
    return view;
  }

  StatusOr<std::optional<ListedName>> Examine(const FolderEntry& file, ListedAs listed_as,
                                              const Caller& caller) const {
    std::optional<ViewNames::View> view;
    if (listed_as != ListedAs::kItself ||
        (file.type != DT_DIR && !CandidatesFor(file.name).empty())) {
      ASSIGN_OR_RETURN(view, ViewAsSeenBy(caller, file));
    }
    if (listed_as == ListedAs::kExtras) {
      const auto detected = mount_.engine.detector.Detect(JoinPath(folder_.source, file.name),
                                                          WorkAllowance::Instant());
      if (!view && (!detected.ok() || detected->format == nullptr)) return std::nullopt;
      return ExtrasOf(view ? view->name : file.name, EntryKind::kExtraFolder);
    }
    if (view && view->resolved.entry.is_folder_of_parts == (listed_as == ListedAs::kStoreView))
      return EntryFor(view->name, view->resolved);
    if (listed_as == ListedAs::kStoreView) return std::nullopt;
    ASSIGN_OR_RETURN(const std::optional<ResolvedEntry> stored,
                     mount_.names.views().Stored(folder_.source, file.name));
    return stored ? std::optional(EntryFor(file.name, *stored)) : std::nullopt;
  }

  std::optional<ListedName> ExtrasOf(const std::string& owner, EntryKind kind) const {
    const std::string name = owner + kExtrasSign;
    if (!mount_.options.list_extras || name.size() > NAME_MAX) return std::nullopt;
    const StatusOr<ResolvedEntry> resolved =
        mount_.names.Resolve(folder_, name, WorkAllowance::Instant());
    if (!resolved.ok() || resolved->entry.kind != kind) return std::nullopt;
    return ListedName{name, S_IFDIR, InodeNumberOf(resolved->entry, resolved->detected)};
  }

  MountState& mount_;
  const MountEntry folder_;
  const ListingPtr listing_;
  mutable std::atomic<size_t> identified_until_ = 0;  // among its entries
};

class ExtrasFolder final : public FolderListing {
 public:
  ExtrasFolder(ResolvedEntry folder, ExtraListing listing, uint64_t parent_number)
      : FolderListing(parent_number), folder_(std::move(folder)), listing_(std::move(listing)) {}

  uint64_t positions() const override { return listing_.size(); }

  StatusOr<std::optional<ListedName>> At(uint64_t position, const Caller&) const override {
    ASSIGN_OR_RETURN(ExtraListing::Entry listed, listing_.At(position));
    const bool is_folder = listed.kind == ExtraKind::kFolder;
    MountEntry child = folder_.entry;
    child.extra.push_back(listed.name);
    if (child.kind != EntryKind::kExtraFolder) {
      child.kind = is_folder ? EntryKind::kQueryFolder : EntryKind::kStatusFile;
    } else if (!is_folder) {
      child.kind = EntryKind::kExtraFile;
    }
    mode_t type = S_IFREG;
    if (is_folder) type = S_IFDIR;
    if (listed.kind == ExtraKind::kLink) type = S_IFLNK;
    return ListedName{std::move(listed.name), type,
                      InodeNumberOf(child, folder_.detected, listed.member_number),
                      child.is_in_archive()};
  }

 private:
  const ResolvedEntry folder_;
  const ExtraListing listing_;
};

// The top of the mount is its own parent.
MountEntry ParentOf(MountEntry folder) {
  if (!folder.extra.empty()) {
    folder.extra.pop_back();
    if (folder.kind == EntryKind::kQueryFolder && folder.source.empty())
      folder.kind = EntryKind::kStatusFolder;
    return folder;
  }
  const bool is_in_its_source =
      folder.kind == EntryKind::kStatusFolder || folder.kind == EntryKind::kQueryFolder;
  return {.source = is_in_its_source ? folder.source : std::string(FolderOf(folder.source))};
}

StatusOr<uint64_t> ParentNumberOf(MountState& mount, const MountEntry& folder,
                                  const Caller& caller) {
  const MountEntry parent = ParentOf(folder);
  ASSIGN_OR_RETURN(const DetectedFile detected, Detect(mount.engine, parent, caller.allowance));
  if (!parent.is_member()) return InodeNumberOf(parent, detected);
  ASSIGN_OR_RETURN(const auto archive, OpenFor(mount, parent, detected, caller));
  ASSIGN_OR_RETURN(const ArchiveMember member, FindMember(*archive, parent.extra));
  return InodeNumberOf(parent, detected, member.number);
}

}  // namespace

Outcome<FolderListingPtr> ListFolder(MountState& mount, const Node& node, const Caller& caller) {
  const MountEntry& entry = node.entry;
  RETURN_IF_ERROR(CheckRights(mount, caller, entry, Operation::kOpenFolder));
  if (entry.kind == EntryKind::kFolder) {
    ASSIGN_OR_RETURN(ListingPtr listing, mount.names.views().FreshListing(entry.source));
    ASSIGN_OR_RETURN(const uint64_t parent_number, ParentNumberOf(mount, entry, caller));
    return FolderListingPtr(
        std::make_shared<SourceFolder>(mount, entry, std::move(listing), parent_number));
  }
  ASSIGN_OR_RETURN(const DetectedFile detected, Detect(mount.engine, entry, caller.allowance));
  ExtraListing listing;
  if (entry.kind == EntryKind::kExtraFolder) {
    if (caller.allowance.is_instant() &&
        (detected.is_guess || !MayBeQuick(mount, entry, detected.stat)))
      return NeedsJob{};
    ASSIGN_OR_RETURN(listing, RetryingOnChange(
                                  [&]() -> StatusOr<ExtraListing> {
                                    ASSIGN_OR_RETURN(const auto container,
                                                     OpenFor(mount, entry, detected, caller));
                                    return ListExtras(*container, entry.extra);
                                  },
                                  4));
  } else if (entry.extra.empty()) {
    listing.named.push_back({kFindFolder, ExtraKind::kFolder});
    if (entry.kind == EntryKind::kStatusFolder) {
      for (const char* const name : {kErrorsFile, kStatsFile})
        listing.named.push_back({name, ExtraKind::kFile});
    }
  }
  ASSIGN_OR_RETURN(const uint64_t parent_number, ParentNumberOf(mount, entry, caller));
  return FolderListingPtr(std::make_shared<ExtrasFolder>(ResolvedEntry{entry, detected},
                                                         std::move(listing), parent_number));
}

}  // namespace framefs
