#include "fs/mount/folders.h"

#include <dirent.h>

#include "formats/table.h"
#include "fs/extras.h"

namespace framefs {
namespace {

// With list_extras, each file has a second position for its extras, and the root's come last.
class SourceFolder final : public OpenFolder {
 public:
  SourceFolder(MountState& mount, Target folder, ListingPtr listing)
      : names_(mount.names),
        folder_(std::move(folder)),
        listing_(std::move(listing)),
        per_file_(mount.options.list_extras ? 2 : 1) {}

  uint64_t positions() const override {
    return per_file_ * listing_->entries().size() + per_file_ - 1;
  }

  std::optional<Entry> At(uint64_t position) const override {
    if (position / per_file_ == listing_->entries().size())
      return ExtrasOf("", Role::kStatusFolder);
    const FolderEntry& file = listing_->entries()[position / per_file_];
    const StatusOr<Names::Shown> shown = names_.Show(folder_.source, file.name);
    if (position % per_file_ == 1)
      return shown.ok() ? ExtrasOf(shown->name, Role::kExtraFolder) : std::nullopt;
    if (shown.ok()) {
      return Entry{shown->name, shown->resolved.identity.stat.mode & S_IFMT,
                   shown->resolved.InodeNumber()};
    }
    if (absl::IsNotFound(shown.status())) return std::nullopt;
    // A file that cannot be examined is still listed, so that a backup reports it.
    const std::optional<Candidate> candidate = CandidateFor(file.name);
    const bool as_view = candidate && file.type != DT_DIR && !candidate->view_name.empty();
    return Entry{as_view ? candidate->view_name : file.name, static_cast<mode_t>(DTTOIF(file.type)),
                 ~uint64_t{0}};
  }

 private:
  std::optional<Entry> ExtrasOf(const std::string& owner, Role role) const {
    const std::string name = owner + kExtrasMark;
    const StatusOr<Resolved> resolved = names_.Resolve(folder_, name);
    if (!resolved.ok() || resolved->target.role != role || name.size() > NAME_MAX)
      return std::nullopt;
    return Entry{name, S_IFDIR, resolved->InodeNumber()};
  }

  Names& names_;
  const Target folder_;
  const ListingPtr listing_;
  const uint64_t per_file_;
};

class ExtrasFolder final : public OpenFolder {
 public:
  ExtrasFolder(Resolved folder, ExtraListing listing)
      : folder_(std::move(folder)), listing_(std::move(listing)) {}

  uint64_t positions() const override { return listing_.size(); }

  std::optional<Entry> At(uint64_t position) const override {
    const auto [name, kind] = listing_[position];
    Resolved child = folder_;
    child.target.extra.push_back(name);
    if (kind == ExtraKind::kFolder) return Entry{name, S_IFDIR, child.InodeNumber()};
    child.target.role =
        folder_.target.role == Role::kStatusFolder ? Role::kStatusFile : Role::kExtraFile;
    return Entry{name, S_IFREG, child.InodeNumber()};
  }

 private:
  const Resolved folder_;
  const ExtraListing listing_;
};

}  // namespace

StatusOr<std::shared_ptr<OpenFolder>> ListFolder(MountState& mount, const Node& node,
                                                 const Caller& caller) {
  const Target& target = node.target;
  if (target.role == Role::kFolder) {
    ASSIGN_OR_RETURN(ListingPtr listing, mount.names.List(target.source));
    return std::make_shared<SourceFolder>(mount, target, std::move(listing));
  }
  ExtraListing listing{.named = {{kErrorsFile, ExtraKind::kFile}, {kStatsFile, ExtraKind::kFile}}};
  if (target.role == Role::kExtraFolder) {
    if (!caller.may_block) return NeedsJob();
    ASSIGN_OR_RETURN(const auto container, OpenContainer::Open(mount.engine, target.source));
    ASSIGN_OR_RETURN(listing, ListExtras(*container, target.extra));
  }
  ASSIGN_OR_RETURN(const Identity identity, mount.engine.prober.Identify(target.source));
  return std::make_shared<ExtrasFolder>(Resolved{target, identity}, std::move(listing));
}

}  // namespace framefs
