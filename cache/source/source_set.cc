#include "cache/source/source_set.h"

#include "absl/container/flat_hash_set.h"
#include "cache/base/stable_hash.h"

namespace framefs {
namespace {

uint64_t FileOf(const FileStat& stat) {
  return StableHash(stat.device, stat.inode, stat.born).Bits64();
}

StatusOr<FileStat> CheckRight(const SourceTree& tree, absl::string_view path,
                              const Credentials& caller, Right right) {
  const StatusOr<std::optional<std::string>> acl = tree.GetAttribute(path, kAccessAclAttribute);
  // The file is identified last, so that the ACL cannot be that of one that has replaced it.
  ASSIGN_OR_RETURN(const std::optional<FileStat> stat, tree.StatIfThere(path));
  if (!stat) return SourceChanged();
  if (!acl.ok() || !Allows(*stat, acl->value_or(""), caller, right)) return FromErrno(EACCES);
  return *stat;
}

}  // namespace

void SourceSet::Add(std::string path, const FileStat& stat) {
  signature_ =
      StableHash(signature_, path, FileOf(stat), stat.size, stat.modified, stat.changed).Bits64();
  modified_ = std::max(modified_, stat.modified);
  changed_ = std::max(changed_, stat.changed);
  members_.push_back({std::move(path), FileOf(stat)});
}

Status SourceSet::CheckMayRead(const SourceTree& tree, const Credentials& caller) const {
  absl::flat_hash_set<absl::string_view> entered;
  for (const Member& member : members_) {
    ASSIGN_OR_RETURN(const FileStat stat, CheckRight(tree, member.path, caller, Right::kRead));
    if (FileOf(stat) != member.file) return SourceChanged();
    for (absl::string_view folder = FolderOf(member.path); entered.insert(folder).second;
         folder = FolderOf(folder)) {
      RETURN_IF_ERROR(CheckRight(tree, folder, caller, Right::kEnter).status());
    }
  }
  return OkStatus();
}

}  // namespace framefs
