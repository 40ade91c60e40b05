// What a listing of a folder of sources shows.
#include <dirent.h>

#include <climits>

#include "cache/parallel.h"
#include "formats/table.h"
#include "fs/extras/extras.h"
#include "fs/names/name_resolver.h"
#include "fs/names/view_names.h"

namespace framefs {
namespace {

using ListedName = FolderListing::ListedName;

// Each entry of the source has a few positions, and the root's own extras come last.
class ViewListing {
 public:
  ViewListing(NameResolver& names, EntryPtr folder, SourceTreePtr tree, ListingPtr sources)
      : names_(names),
        folder_(std::move(folder)),
        tree_(std::move(tree)),
        sources_(std::move(sources)) {}

  uint64_t positions() const { return kPositionsPerFile * entries_.size + 1; }

  FolderListing::Shown At(uint64_t position, const OpenContext& context) const {
    const auto listed_as = static_cast<ListedAs>(position % kPositionsPerFile);
    if (listed_as == ListedAs::kExtras && !names_.options.list_extras) return std::nullopt;
    if (position / kPositionsPerFile == entries_.size)
      return ExtrasOf("", EntryKind::kStatusFolder, context);
    ASSIGN_OR_RETURN(const FolderEntry file, entries_.at(position / kPositionsPerFile));
    const bool may_be_folder = file.type == DT_DIR || file.type == DT_UNKNOWN;
    if (listed_as == ListedAs::kStoreView && !may_be_folder) return std::nullopt;
    if (listed_as == ListedAs::kItself) DetectAhead(position / kPositionsPerFile);

    FolderListing::Shown listed = Examine(file, listed_as, context);
    if (NeedsMoreTime(listed.status(), context)) return listed;
    if (listed.ok() || listed_as != ListedAs::kItself) return listed.value_or(std::nullopt);
    // A file that cannot be examined is still listed, so that a backup reports it.
    const std::vector<Candidate> candidates = CandidatesFor(file.name);
    const bool as_view = file.type != DT_DIR && !candidates.empty() &&
                         !names_.options.KeepsCompressed(file.name) &&
                         !candidates[0].view_name.empty();
    return ListedName{as_view ? candidates[0].view_name : file.name,
                      static_cast<mode_t>(DTTOIF(file.type)), ~uint64_t{0}};
  }

 private:
  enum class ListedAs { kItself, kStoreView, kExtras };
  static constexpr uint64_t kPositionsPerFile = 3;

  const std::string& path() const { return folder_->key.source; }

  // The first bytes of a member may lie far into a large frame.
  static bool NeedsMoreTime(const Status& status, const OpenContext& context) {
    return context.allowance.is_instant() && absl::IsUnavailable(status);
  }

  // A file's name in the mount depends on its first bytes. The detector keeps what this finds.
  void DetectAhead(size_t first) const {
    constexpr size_t kFilesPerThread = 10;
    Engine& engine = names_.engine;
    if (first < detected_until_ || requests_ahead_ == 0) return;
    const size_t count = std::min(kFilesPerThread * requests_ahead_, entries_.size - first);
    detected_until_ = first + count;
    const auto detect = [&](size_t i, Workspace) -> Status {
      ASSIGN_OR_RETURN(const FolderEntry file, entries_.at(first + i));
      if (!CandidatesFor(file.name).empty())
        engine.detector.Detect(tree_, JoinPath(path(), file.name), WorkAllowance::Instant())
            .IgnoreError();
      return OkStatus();
    };
    WorkCounter work(WorkAllowance::Unlimited());
    RunInParallel(engine, work, count, detect, requests_ahead_).IgnoreError();
  }

  // A view's inode number is made from its source's first bytes, so it too depends on the caller.
  FolderListing::Shown Show(ViewNames& views, FoundName file, const OpenContext& context) const {
    constexpr uint64_t kSmallSource = 64 * kKiB;
    ASSIGN_OR_RETURN(FoundName found, views.AsListed(std::move(file)));
    StatusOr<EntryPtr> entry = names_.Make(std::move(found.key));
    if (context.access != nullptr) entry = (*entry)->AsSeenBy(*context.access);
    if (absl::IsPermissionDenied(entry.status())) return std::nullopt;
    RETURN_IF_ERROR(entry.status());
    const FileStat& source = found.detected.stat;
    const bool needs_large_index = (*entry)->traits.is_view && source.size > kSmallSource;
    return ListedName{std::move(found.name), source.mode & S_IFMT,
                      (*entry)->InodeNumber(found.detected), !needs_large_index};
  }

  FolderListing::Shown Examine(const FolderEntry& file, ListedAs listed_as,
                               const OpenContext& context) const {
    ViewNames views(names_, tree_, folder_->key, path(), context.allowance);
    const bool may_have_view = file.type == DT_DIR ? listed_as != ListedAs::kItself
                                                   : !names_.options.KeepsCompressed(file.name) &&
                                                         (listed_as != ListedAs::kItself ||
                                                          !CandidatesFor(file.name).empty());
    ASSIGN_OR_RETURN(std::optional<FoundName> view,
                     may_have_view ? views.ViewOf(file.name) : std::optional<FoundName>());
    const bool is_of_store = view && IsTop(view->key.source);
    ASSIGN_OR_RETURN(const std::optional<ListedName> shown,
                     view ? Show(views, *std::move(view), context) : std::optional<ListedName>());
    if (listed_as == ListedAs::kExtras) {
      const auto detected = names_.engine.detector.Detect(
          tree_, JoinPath(path(), file.name), ForNames(path() + "/", context.allowance));
      if (!shown && (!detected.ok() || detected->format == nullptr)) return std::nullopt;
      return ExtrasOf(shown ? shown->name : file.name, EntryKind::kExtraFolder, context);
    }
    if (shown && is_of_store == (listed_as == ListedAs::kStoreView)) return shown;
    if (listed_as == ListedAs::kStoreView) return std::nullopt;
    ASSIGN_OR_RETURN(std::optional<FoundName> stored, views.Stored(file.name));
    return stored ? Show(views, *std::move(stored), context) : std::optional<ListedName>();
  }

  FolderListing::Shown ExtrasOf(const std::string& owner, EntryKind kind,
                                const OpenContext& context) const {
    const std::string name = owner + kExtrasSign;
    if (!names_.options.list_extras || name.size() > NAME_MAX) return std::nullopt;
    const StatusOr<ResolvedEntry> found = folder_->Resolve(name, {.allowance = context.allowance});
    if (NeedsMoreTime(found.status(), context)) return found.status();
    if (!found.ok() || found->entry->key.kind != kind) return std::nullopt;
    return ListedName{name, S_IFDIR, found->entry->InodeNumber(found->detected)};
  }

  NameResolver& names_;
  const EntryPtr folder_;
  const SourceTreePtr tree_;
  const ListingPtr sources_;
  const FolderEntries& entries_ = sources_->entries();
  const size_t requests_ahead_ = names_.engine.tree.RequestsAheadOf(sources_->folder());
  mutable std::atomic<size_t> detected_until_ = 0;  // among its entries
};

}  // namespace

StatusOr<FolderListing> ListSources(NameResolver& names, EntryPtr folder, SourceTreePtr tree,
                                    WorkAllowance allowance) {
  const EntryKey& key = folder->key;
  if (key.is_listed_as_stored()) {
    ASSIGN_OR_RETURN(const FolderEntries members, tree->List(key.source));
    return FolderListing{
        members.size, [members](uint64_t position, const OpenContext&) -> FolderListing::Shown {
          ASSIGN_OR_RETURN(FolderEntry member, members.at(position));
          return ListedName{std::move(member.name), static_cast<mode_t>(DTTOIF(member.type)),
                            member.inode, /*is_cheap_to_look_up=*/true};
        }};
  }
  ASSIGN_OR_RETURN(const ListingPtr sources, names.listings.GetFresh(*tree, key.source, allowance));
  const auto views =
      std::make_shared<const ViewListing>(names, std::move(folder), std::move(tree), sources);
  return FolderListing{views->positions(), std::bind_front(&ViewListing::At, views)};
}

}  // namespace framefs
