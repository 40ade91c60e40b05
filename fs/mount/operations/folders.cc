#include "fs/mount/operations/folders.h"

#include <dirent.h>

#include <climits>

#include "formats/table.h"
#include "fs/extras/extras.h"
#include "fs/mount/operations/editions.h"

namespace framefs {
namespace {

// Each entry of the source has a few positions, and the root's own extras come last.
class SourceFolder final : public FolderListing {
 public:
  SourceFolder(MountState& mount, Target folder, ListingPtr listing)
      : mount_(mount), folder_(std::move(folder)), listing_(std::move(listing)) {}

  uint64_t positions() const override { return kSlots * listing_->entries().size() + 1; }

  StatusOr<std::optional<Entry>> At(uint64_t position) const override {
    const auto slot = static_cast<Slot>(position % kSlots);
    if (position / kSlots == listing_->entries().size())
      return ExtrasOf("", EntryKind::kStatusFolder);
    const FolderEntry& file = listing_->entries()[position / kSlots];
    const bool may_be_folder = file.type == DT_DIR || file.type == DT_UNKNOWN;
    if (slot == Slot::kStoreView ? !may_be_folder
                                 : slot == Slot::kExtras && !mount_.options.list_extras)
      return std::nullopt;
    StatusOr<std::optional<Entry>> entry = Examine(file, slot);
    if (entry.ok() || slot != Slot::kItself) return entry.value_or(std::nullopt);
    // A file that cannot be examined is still listed, so that a backup reports it.
    const std::vector<Candidate> candidates = CandidatesFor(file.name);
    const bool as_view = file.type != DT_DIR && !candidates.empty() &&
                         candidates[0].view.generation <= latest() &&
                         !candidates[0].view.name.empty();
    return Entry{as_view ? candidates[0].view.name : file.name,
                 static_cast<mode_t>(DTTOIF(file.type)), ~uint64_t{0}};
  }

 private:
  enum class Slot { kItself, kStoreView, kExtras };
  static constexpr uint64_t kSlots = 3;

  Generation latest() const {
    return mount_.options.all_formats ? Generation::kOnRequest : Generation::kSecond;
  }

  static Entry EntryFor(std::string name, const Resolved& resolved) {
    const mode_t type =
        resolved.target.kind == EntryKind::kView ? S_IFREG : resolved.identity.stat.mode & S_IFMT;
    return {std::move(name), type, InodeNumberOf(resolved.target, resolved.identity)};
  }

  StatusOr<std::optional<Entry>> Examine(const FolderEntry& file, Slot slot) const {
    ViewNames& views = mount_.names.views();
    std::optional<ViewNames::View> view;
    if (slot != Slot::kItself || (file.type != DT_DIR && !CandidatesFor(file.name).empty())) {
      ASSIGN_OR_RETURN(view, views.ViewOf(folder_.source, file.name, latest()));
    }
    if (slot == Slot::kExtras) {
      const auto identity = mount_.engine.detector.Identify(JoinPath(folder_.source, file.name),
                                                            latest(), Allowance::Instant());
      if (!view && (!identity.ok() || identity->format == nullptr)) return std::nullopt;
      return ExtrasOf(view ? view->name : file.name, EntryKind::kExtraFolder);
    }
    if (view && view->resolved.target.is_store == (slot == Slot::kStoreView))
      return EntryFor(view->name, view->resolved);
    if (slot == Slot::kStoreView) return std::nullopt;
    ASSIGN_OR_RETURN(const std::optional<Resolved> stored, views.Stored(folder_.source, file.name));
    return stored ? std::optional(EntryFor(file.name, *stored)) : std::nullopt;
  }

  std::optional<Entry> ExtrasOf(const std::string& owner, EntryKind kind) const {
    const std::string name = owner + kExtrasMark;
    if (!mount_.options.list_extras || name.size() > NAME_MAX) return std::nullopt;
    const StatusOr<Resolved> resolved = mount_.names.Resolve(folder_, name, Allowance::Instant());
    if (!resolved.ok() || resolved->target.kind != kind) return std::nullopt;
    return Entry{name, S_IFDIR, InodeNumberOf(resolved->target, resolved->identity)};
  }

  MountState& mount_;
  const Target folder_;
  const ListingPtr listing_;
};

class ExtrasFolder final : public FolderListing {
 public:
  ExtrasFolder(Resolved folder, ExtraListing listing)
      : folder_(std::move(folder)), listing_(std::move(listing)) {}

  uint64_t positions() const override { return listing_.size(); }

  StatusOr<std::optional<Entry>> At(uint64_t position) const override {
    ASSIGN_OR_RETURN(ExtraListing::Entry entry, listing_.At(position));
    const bool is_folder = entry.kind == ExtraKind::kFolder;
    Target child = folder_.target;
    child.extra.push_back(entry.name);
    if (child.kind != EntryKind::kExtraFolder) {
      child.kind = is_folder ? EntryKind::kQueryFolder : EntryKind::kStatusFile;
    } else if (!is_folder) {
      child.kind = EntryKind::kExtraFile;
    }
    const mode_t type = is_folder ? S_IFDIR : entry.kind == ExtraKind::kLink ? S_IFLNK : S_IFREG;
    return Entry{std::move(entry.name), type,
                 InodeNumberOf(child, folder_.identity, entry.member_number)};
  }

 private:
  const Resolved folder_;
  const ExtraListing listing_;
};

}  // namespace

Outcome<FolderListingPtr> ListFolder(MountState& mount, const Node& node, const Caller& caller) {
  const Target& target = node.target;
  if (target.kind == EntryKind::kFolder) {
    ASSIGN_OR_RETURN(ListingPtr listing, mount.names.views().FreshListing(target.source));
    return FolderListingPtr(std::make_shared<SourceFolder>(mount, target, std::move(listing)));
  }
  ASSIGN_OR_RETURN(const Identity identity, Identify(mount.engine, target, caller.allowance));
  ExtraListing listing;
  if (target.kind == EntryKind::kExtraFolder) {
    if (caller.allowance.is_instant() &&
        (identity.is_guess || !MayBeQuick(mount, target, identity.stat)))
      return NeedsJob{};
    ASSIGN_OR_RETURN(listing, RetryingOnChange(
                                  [&]() -> StatusOr<ExtraListing> {
                                    ASSIGN_OR_RETURN(const auto container,
                                                     OpenFor(mount, target, identity, caller));
                                    return ListExtras(*container, target.extra);
                                  },
                                  4));
  } else if (target.extra.empty()) {
    listing.named.push_back({kFindFolder, ExtraKind::kFolder});
    if (target.kind == EntryKind::kStatusFolder) {
      for (const char* const name : {kErrorsFile, kStatsFile})
        listing.named.push_back({name, ExtraKind::kFile});
    }
  }
  return FolderListingPtr(
      std::make_shared<ExtrasFolder>(Resolved{target, identity}, std::move(listing)));
}

}  // namespace framefs
