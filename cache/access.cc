#include "cache/access.h"

#include <linux/posix_acl.h>

#include <algorithm>
#include <optional>

namespace framefs {
namespace {

struct AclEntry {
  uint16_t tag;
  uint16_t permissions;
  uint32_t id;
};

constexpr size_t kAclHeaderSize = 4;

std::vector<AclEntry> ParseAcl(absl::string_view attribute) {
  ByteReader fields(attribute);
  fields.Take(kAclHeaderSize);
  std::vector<AclEntry> entries;
  while (!fields.empty()) entries.push_back(fields.Le<AclEntry>());
  return entries;
}

// The algorithm of acl(5). With an ACL, the group bits of the mode are its mask.
bool Allows(const FileStat& stat, std::vector<AclEntry> acl, const Credentials& caller,
            unsigned wanted) {
  if (caller.user == stat.owner) return (stat.mode >> 6 & wanted) != 0;
  const unsigned mask = stat.mode >> 3 & 7;
  if (acl.empty()) acl.push_back({ACL_GROUP_OBJ, ACL_READ | ACL_EXECUTE, 0});
  std::optional<bool> by_group;
  for (const AclEntry& entry : acl) {
    const bool granted = (entry.permissions & mask & wanted) != 0;
    if (entry.tag == ACL_USER && entry.id == caller.user) return granted;
    if (entry.tag != ACL_GROUP && entry.tag != ACL_GROUP_OBJ) continue;
    if (std::ranges::count(caller.groups, entry.tag == ACL_GROUP ? entry.id : stat.group) > 0) {
      by_group = by_group.value_or(false) || granted;
    }
  }
  return by_group.value_or((stat.mode & wanted) != 0);
}

}  // namespace

Status CheckMayRead(const SourceTree& tree, absl::string_view path, const Credentials& caller) {
  for (unsigned wanted = ACL_READ;; wanted = ACL_EXECUTE, path = FolderOf(path)) {
    ASSIGN_OR_RETURN(const FileStat stat, tree.Stat(path));
    const StatusOr<std::string> acl = tree.GetAttribute(path, kAccessAclAttribute);
    if (!absl::IsNotFound(acl.status())) RETURN_IF_ERROR(acl.status());
    if (!Allows(stat, ParseAcl(acl.value_or("")), caller, wanted)) return FromErrno(EACCES);
    if (path.empty()) return OkStatus();
  }
}

mode_t FolderModeFor(mode_t file_mode) {
  const mode_t readers = file_mode & 0444;
  return S_IFDIR | readers | readers >> 2;
}

std::string FolderAclFor(absl::string_view file_acl) {
  std::string acl(file_acl.substr(0, kAclHeaderSize));
  for (AclEntry entry : ParseAcl(file_acl)) {
    entry.permissions = (entry.permissions & ACL_READ) != 0 ? ACL_READ | ACL_EXECUTE : 0;
    AppendLe(acl, entry);
  }
  return acl;
}

}  // namespace framefs
