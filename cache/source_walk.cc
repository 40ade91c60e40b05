#include "cache/source_walk.h"

#include "cache/trees.h"

namespace framefs {

void SourceWalk::Walk(const std::string& top) {
  const SourceTreePtr disk(SourceTreePtr(), &engine_.tree);
  const FileStat stat = HasHolder(top) ? FileStat() : disk->Stat(top).value_or(FileStat());
  const Status status = stat.is_file() ? Visit({disk, top, stat}) : WalkTree(top);
  if (!status.ok()) visitor_.OnFailure(top, status);
}

bool SourceWalk::IsDenied(const std::string& path, const Status& check) {
  if (absl::IsPermissionDenied(check)) visitor_.OnFailure(path, check);
  return absl::IsPermissionDenied(check);
}

// It fails only as the visitor does.
Status SourceWalk::WalkTree(const std::string& top) {
  // So many bytes of an archive's paths are put in order at a time.
  constexpr uint64_t kMostSorted = 16 * kMiB;
  AccessCheck* const access = context_.access.get();
  if (access != nullptr && IsDenied(top, access->CheckMayList(top, top))) return OkStatus();
  const StatusOr<SourceTreePtr> opened = TreeOf(engine_, top, context_.allowance);
  const std::string holder(HolderOf(top));
  if (const Status cause = opened.ok() ? (*opened)->damage() : opened.status(); !cause.ok())
    visitor_.OnFailure(holder, cause);
  if (HolderCountOf(top) > kArchiveLayerLimit.most)
    too_deep_ = top.substr(0, top.find("/./", PathOnDisk(top).size() + 1)) + "/./";
  if (!opened.ok()) return OkStatus();
  if ((*opened)->may_lack_sources()) visitor_.OnMembersLeftOut(holder);

  struct OpenFolder {
    std::string path;
    FolderEntries entries;
    uint64_t next = 0;
  };
  const SourceTreePtr& tree = *opened;
  std::vector<OpenFolder> way;
  const auto note = [&](const std::string& path, const Status& status) {
    if (!status.ok() && !absl::IsNotFound(status)) visitor_.OnFailure(path, status);
    return status.ok();
  };
  const auto enter = [&](const std::string& folder) {
    if (access != nullptr && IsDenied(folder, access->CheckMayList(folder, folder))) return;
    const StatusOr<FolderEntries> entries = tree->List(folder);
    if (!note(folder, entries.status())) return;
    visitor_.OnFolder(tree, folder, *entries);
    way.push_back({folder, *entries});
  };

  std::vector<std::pair<ino_t, std::string>> members;
  uint64_t size_of_members = 0;
  for (enter(top); !way.empty();) {
    RETURN_IF_ERROR(context_.allowance.CheckWanted());
    OpenFolder& folder = way.back();
    if (folder.next == folder.entries.size) {
      way.pop_back();
      continue;
    }
    const StatusOr<FolderEntry> entry = folder.entries.at(folder.next++);
    if (!note(folder.path, entry.status())) continue;
    std::string path = JoinPath(folder.path, entry->name);
    const StatusOr<FileStat> stat = tree->Stat(path);
    if (!note(path, stat.status())) continue;

    if (stat->is_folder()) {
      enter(path);
    } else if (!HasHolder(top)) {
      note(path, Visit({tree, path, *stat}));
    } else {
      size_of_members += sizeof members[0] + path.size();
      members.emplace_back(stat->inode, std::move(path));
      if (size_of_members < kMostSorted) continue;
      size_of_members = 0;
      RETURN_IF_ERROR(VisitAll(tree, std::exchange(members, {})));
    }
  }
  return VisitAll(tree, std::move(members));
}

Status SourceWalk::VisitAll(const SourceTreePtr& tree,
                            std::vector<std::pair<ino_t, std::string>> files) {
  std::ranges::sort(files);
  for (auto& [inode, path] : files) {
    RETURN_IF_ERROR(context_.allowance.CheckWanted());
    ASSIGN_OR_RETURN(const FileStat stat, tree->Stat(path));
    RETURN_IF_ERROR(Visit({tree, std::move(path), stat}));
  }
  return OkStatus();
}

Status SourceWalk::Visit(WalkedFile file) {
  const bool has_bytes = file.stat.is_file() && file.stat.size > 0;
  if (has_bytes && context_.access != nullptr &&
      IsDenied(file.path, context_.access->CheckMayReachAndRead(file.path).status()))
    return OkStatus();
  // The visitor meets whatever keeps the file from being opened.
  file.is_archive =
      has_bytes && is_recursive_ && StartsAsArchive(engine_, file.path, context_.allowance);
  const bool goes_in =
      file.is_archive && (too_deep_.empty() || !absl::StartsWith(file.path, too_deep_)) &&
      (file.stat.link_count < 2 || linked_archives_.insert(FileIdOf(file.stat)).second);
  const std::string top = goes_in ? TopOfTreeIn(file.path) : "";
  RETURN_IF_ERROR(visitor_.OnFile(std::move(file)));
  return goes_in ? WalkTree(top) : OkStatus();
}

}  // namespace framefs
