#include "cache/access_check.h"

#include "cache/source/changes.h"
#include "cache/trees.h"

namespace framefs {

const Credentials& AccessCheck::credentials() {
  if (!credentials_) credentials_ = learn_credentials_();
  return *credentials_;
}

Status AccessCheck::Judge(const FileStat& stat, const StatusOr<std::optional<std::string>>& acl,
                          Right right, UnknownRights unknown) {
  if (!acl.ok()) return FromErrno(EACCES);
  const std::string entries = acl->value_or("");
  if (AllowsEveryone(stat, entries, right)) return OkStatus();
  if (!learn_credentials_) return FromErrno(EACCES);
  if (Allows(stat, entries, credentials(), right)) return OkStatus();
  const bool may_be_allowed = unknown == UnknownRights::kLeftToTheKernel &&
                              MayBeAllowed(stat, entries, credentials(), right);
  return may_be_allowed ? OkStatus() : FromErrno(EACCES);
}

StatusOr<FileStat> AccessCheck::CheckRight(absl::string_view path, Right right,
                                           UnknownRights unknown) {
  RETURN_IF_ERROR(CheckMayOpenHolder(path, unknown));
  const StatusOr<SourceTreePtr> tree = TreeOf(engine_, path, allowance_);
  if (absl::IsNotFound(tree.status())) return SourceChanged();
  RETURN_IF_ERROR(tree.status());
  const StatusOr<std::optional<std::string>> acl =
      HasHolder(path) ? std::optional<std::string>()
                      : engine_.tree.GetAttribute(path, kAccessAclAttribute);
  // The file is identified last, so that the ACL cannot be that of one that has replaced it.
  ASSIGN_OR_RETURN(const std::optional<FileStat> stat, (*tree)->StatIfThere(path));
  if (!stat) return SourceChanged();
  if (!IsTop(path)) RETURN_IF_ERROR(Judge(*stat, acl, right, unknown));
  return *stat;
}

Status AccessCheck::CheckMayOpenHolder(absl::string_view path, UnknownRights unknown) {
  if (!HasHolder(path)) return OkStatus();
  ASSIGN_OR_RETURN(const FileStat holder, CheckRight(HolderOf(path), Right::kRead, unknown));
  return holder.is_folder() ? CheckStore(std::string(HolderOf(path)), /*reads=*/true) : OkStatus();
}

Status AccessCheck::CheckStore(const std::string& folder, bool reads) {
  return RetryingOnChange([&]() -> Status {
    // The names of the parts are hashes, which only a listing gives away.
    RETURN_IF_ERROR(CheckMayList(folder, folder));
    ASSIGN_OR_RETURN(const SourceTreePtr tree, TreeOf(engine_, folder, allowance_));
    ASSIGN_OR_RETURN(const std::vector<std::string> parts, FindStoreParts(*tree, folder));
    for (const std::string& part : parts) {
      RETURN_IF_ERROR(CheckMayList(FolderOf(part), folder));
      if (reads) RETURN_IF_ERROR(CheckMayReachAndRead(part).status());
    }
    return OkStatus();
  });
}

Status AccessCheck::CheckMayReachAndRead(const SourceSet& sources) {
  for (const SourceSet::File& file : sources.files()) {
    ASSIGN_OR_RETURN(const FileStat stat, CheckMayReachAndRead(file.path));
    if (FileIdOf(stat) != file.id) return SourceChanged();
  }
  return OkStatus();
}

Status AccessCheck::CheckRight(const Fd& file, Right right, UnknownRights unknown) {
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(file.get(), ""));
  return Judge(stat, AttributeOf(file, kAccessAclAttribute), right, unknown);
}

Status AccessCheck::CheckFolders(absl::string_view folder, absl::string_view top, Right right) {
  for (; folder.size() >= top.size(); folder = FolderAbove(folder)) {
    const std::pair key(std::string(folder), right);
    if (!folders_.contains(key)) folders_.emplace(key, CheckRight(folder, right).status());
    RETURN_IF_ERROR(folders_[key]);
    if (folder.empty()) break;
  }
  return OkStatus();
}

Status AccessCheck::CheckMayEnter(absl::string_view folder) {
  return CheckFolders(folder, "", Right::kEnter);
}

Status AccessCheck::CheckMayList(absl::string_view folder, absl::string_view top) {
  RETURN_IF_ERROR(CheckMayEnter(folder));
  return CheckFolders(folder, top, Right::kRead);
}

StatusOr<FileStat> AccessCheck::CheckMayReachAndRead(absl::string_view path) {
  RETURN_IF_ERROR(CheckMayEnter(FolderAbove(path)));
  return CheckRight(path, Right::kRead);
}

}  // namespace framefs
