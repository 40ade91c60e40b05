#include "cache/source/access_check.h"

#include "cache/source/changes.h"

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
  if (Allows(stat, entries, credentials(), right)) return OkStatus();
  const bool may_be_allowed = unknown == UnknownRights::kLeftToTheKernel &&
                              MayBeAllowed(stat, entries, credentials(), right);
  return may_be_allowed ? OkStatus() : FromErrno(EACCES);
}

StatusOr<FileStat> AccessCheck::CheckRight(absl::string_view path, Right right,
                                           UnknownRights unknown) {
  const StatusOr<std::optional<std::string>> acl = tree_.GetAttribute(path, kAccessAclAttribute);
  // The file is identified last, so that the ACL cannot be that of one that has replaced it.
  ASSIGN_OR_RETURN(const std::optional<FileStat> stat, tree_.StatIfThere(path));
  if (!stat) return SourceChanged();
  RETURN_IF_ERROR(Judge(*stat, acl, right, unknown));
  return *stat;
}

Status AccessCheck::CheckRight(const Fd& file, Right right, UnknownRights unknown) {
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(file.get(), ""));
  return Judge(stat, AttributeOf(file, kAccessAclAttribute), right, unknown);
}

Status AccessCheck::CheckFolders(absl::string_view folder, absl::string_view top, Right right) {
  for (; folder.size() >= top.size(); folder = FolderOf(folder)) {
    const auto [verdict, is_new] = folders_.try_emplace({std::string(folder), right});
    if (is_new) verdict->second = CheckRight(folder, right).status();
    RETURN_IF_ERROR(verdict->second);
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
  RETURN_IF_ERROR(CheckMayEnter(FolderOf(path)));
  return CheckRight(path, Right::kRead);
}

}  // namespace framefs
