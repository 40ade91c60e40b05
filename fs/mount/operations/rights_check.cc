#include "fs/mount/operations/rights_check.h"

#include <algorithm>
#include <span>

namespace framefs {
namespace {

// One call of CheckRights. Not thread-safe.
class RightsCheck {
 public:
  RightsCheck(MountState& mount, const Caller& caller, const Entry& entry, Operation operation)
      : mount_(mount),
        caller_(caller),
        entry_(entry),
        operation_(operation),
        access_(mount.engine, caller.credentials, caller.allowance) {}

  Status Check(const ServedFile* served_file) {
    RETURN_IF_ERROR(CheckReplacedFolders(served_file));
    return served_file != nullptr ? CheckServedFile(*served_file)
                                  : entry_.CheckRights(access_, operation_);
  }

 private:
  // Whether the answer comes from inside a folder that is the entry's source.
  bool LooksIntoSource() const {
    if (entry_.traits.is_query) return PathOnDisk(entry_.key.source) == entry_.key.source;
    if (!entry_.traits.is_folder_on_disk) return false;
    return operation_ == Operation::kEnter || operation_ == Operation::kOpenFolder;
  }

  // A caller may be below a folder that it cannot enter, as through a bind mount. But that gives it
  // no right to a folder that has been moved there since.
  Status CheckReplacedFolders(const ServedFile* served_file) {
    const absl::string_view path = PathOnDisk(entry_.key.source);
    ASSIGN_OR_RETURN(const std::vector<FolderTree::StepOnWay> way, mount_.engine.tree.WayTo(path));
    const bool is_complete = way.back().path == path;
    const size_t folder_count = way.size() - (is_complete && !LooksIntoSource() ? 1 : 0);
    const auto folders = std::span(way).first(folder_count);
    auto replaced = std::ranges::find_if(folders, [&](const FolderTree::StepOnWay& folder) {
      return mount_.folder_identities.NoteAndCheckReplaced(folder.path, folder.stat);
    });
    const bool is_any_replaced = replaced != folders.end();
    // Folders can be swapped back and forth, so the file that has been opened must lie on this way.
    if (served_file != nullptr && served_file->file_on_disk() != nullptr &&
        !(is_complete && way.back().stat.SameFile(served_file->file_on_disk()->stat()))) {
      if (operation_ != Operation::kOpenBusyNode) return SourceChanged();
      if (is_any_replaced) return FromErrno(EACCES);
    }
    if (!is_any_replaced) return OkStatus();
    if (replaced != folders.begin()) --replaced;  // the folder that gives it its name
    for (const FolderTree::StepOnWay& folder : std::span(replaced, folders.end())) {
      const bool is_listed =
          operation_ == Operation::kOpenFolder && folder.path == entry_.key.source;
      ASSIGN_OR_RETURN(const FileStat judged,
                       access_.CheckRight(folder.path, is_listed ? Right::kRead : Right::kEnter,
                                          UnknownRights::kLeftToTheKernel));
      if (!judged.SameFile(folder.stat)) return SourceChanged();
    }
    return OkStatus();
  }

  // A served file reads its own file by descriptor, wherever that is by now.
  Status CheckServedFile(const ServedFile& served_file) {
    if (const SourceSnapshot* const file = served_file.file_on_disk()) {
      ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd,
                       file->file()->Descriptor(caller_.allowance));
      const bool runs_it =
          caller_.executes && entry_.traits.passes_through && file == served_file.snapshot();
      RETURN_IF_ERROR(access_.CheckRight(*fd, runs_it ? Right::kExecute : Right::kRead,
                                         UnknownRights::kLeftToTheKernel));
    }
    return served_file.sources == nullptr ? OkStatus()
                                          : access_.CheckMayReachAndRead(*served_file.sources);
  }

  MountState& mount_;
  const Caller& caller_;
  const Entry& entry_;
  const Operation operation_;
  AccessCheck access_;
};

}  // namespace

Status CheckRights(MountState& mount, const Caller& caller, const Entry& entry, Operation operation,
                   const ServedFile* served_file) {
  if (!caller.credentials) return OkStatus();
  return RightsCheck(mount, caller, entry, operation).Check(served_file);
}

bool MayBeCachedForAll(MountState& mount, const Entry& entry) {
  // A new caller must not join an old result.
  if (entry.traits.is_query) return false;
  if (!mount.options.lets_others_in()) return true;
  AccessCheck anyone(mount.engine, nullptr, WorkAllowance::Instant());
  return !entry.traits.is_per_caller && entry.CheckRights(anyone, Operation::kLookUp).ok();
}

}  // namespace framefs
