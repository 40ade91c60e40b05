#include "fs/mount/operations/shown_rights.h"

#include <unistd.h>

#include "absl/strings/match.h"
#include "formats/core/digest.h"
#include "fs/mount/operations/rights_check.h"

namespace framefs {
namespace {

bool HasOwnRights(const MountEntry& entry) {
  return entry.kind == EntryKind::kStatusFolder || entry.kind == EntryKind::kStatusFile ||
         entry.kind == EntryKind::kQueryFile || entry.is_member();
}

bool IsPassedOn(const MountEntry& entry, absl::string_view attribute) {
  if (HasOwnRights(entry)) return false;
  if (attribute == kAccessAclAttribute) return true;
  const bool stands_for_source = entry.kind != EntryKind::kExtraFolder &&
                                 entry.kind != EntryKind::kQueryFolder &&
                                 !entry.is_folder_of_parts && !entry.is_in_archive();
  return stands_for_source &&
         (absl::StartsWith(attribute, "user.") || attribute == "system.posix_acl_default");
}

// An open node has those of the file that it reads, wherever that is by now.
StatusOr<std::optional<std::string>> AttributeOfSource(MountState& mount, const MountEntry& entry,
                                                       const ServedFilePtr& served_file,
                                                       const char* name) {
  if (served_file == nullptr || served_file->snapshot() == nullptr)
    return mount.engine.tree.GetAttribute(entry.source, name);
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd,
                   served_file->snapshot()->file()->Descriptor(WorkAllowance::Instant()));
  return AttributeOf(*fd, name);
}

uint64_t HashOfAcl(const StatusOr<std::optional<std::string>>& acl) {
  return acl.ok() ? QuickHash(AsBytes(acl->value_or(""))) : 0;
}

// The ids that exist in this process's user namespace, whose `map` is "uid_map" or "gid_map". The
// kernel refuses a file with any other.
std::vector<IdRange> UsableIds(const std::string& map) {
  const std::vector<IdRange> all = {{0, MemberRights::kNoId}};
  return ReadIdMap("/proc/self/" + map, IdColumn::kInside).value_or(all);
}

// As with `tar -x`, only root gives files away.
void ShowRightsOfMember(const ArchiveMember& member, FileStat& stat) {
  static const std::vector<IdRange> kOwners = UsableIds("uid_map");
  static const std::vector<IdRange> kGroups = UsableIds("gid_map");
  const bool is_root = geteuid() == 0;
  const MemberRights& rights = member.rights;
  stat.owner = is_root && Contains(kOwners, rights.owner) ? rights.owner : geteuid();
  stat.group = is_root && Contains(kGroups, rights.group) ? rights.group : getegid();
  const mode_t mode = rights.mode & (S_ISVTX | 0777);
  switch (member.kind) {
    case ExtraKind::kFile:
      stat.mode = S_IFREG | mode | (is_root ? 0 : S_IRUSR);
      break;
    case ExtraKind::kFolder:
      stat.mode = S_IFDIR | mode | (is_root ? 0 : S_IRUSR | S_IXUSR);
      break;
    case ExtraKind::kLink:
      stat.mode = S_IFLNK | 0777;
      break;
  }
}

}  // namespace

void ShowRights(const MountEntry& entry, const std::optional<ArchiveMember>& member,
                FileStat& stat) {
  if (member && entry.is_member()) {
    ShowRightsOfMember(*member, stat);
  } else if (entry.kind == EntryKind::kQueryFile) {
    stat.mode = S_IFREG | 0444;
  } else if (HasOwnRights(entry)) {
    // The log and the counters tell of files that other users may have no right to know of.
    stat.mode = entry.is_folder() ? S_IFDIR | 0555 : S_IFREG | 0400;
    stat.owner = geteuid();
    stat.group = getegid();
  } else if (entry.kind == EntryKind::kExtraFolder) {
    stat.mode = FolderModeFor(stat.mode);
  } else if (entry.is_folder_of_parts) {
    stat.mode = S_IFREG | (stat.mode & 0666);
  }
}

void NoteRights(MountState& mount, Node& node, const FileStat& shown) {
  const Node::State state = node.CopyState();
  if (!state.acl || state.acl->checked_for == shown.changed) return;
  const Node::Acl acl{
      HashOfAcl(AttributeOfSource(mount, node.entry, state.served_file, kAccessAclAttribute)),
      shown.changed};
  // The kernel reads an ACL again only after a lookup, and a node with no name gets none.
  if (state.acl->is_unknown || acl.hash != state.acl->hash)
    mount.kernel.DropAttributesSoon(node.id);
  node.Update([&](Node::State& now) { now.acl = acl; });
}

StatusOr<std::optional<std::string>> GetExtendedAttribute(MountState& mount, Node& node,
                                                          const char* name, const Caller& caller) {
  RETURN_IF_ERROR(CheckRights(mount, caller, node.entry, Operation::kExtendedAttributes));
  if (!IsPassedOn(node.entry, name)) return std::nullopt;
  const Node::State state = node.CopyState();
  const bool is_acl = absl::string_view(name) == kAccessAclAttribute;
  StatusOr<std::optional<std::string>> value =
      AttributeOfSource(mount, node.entry, state.served_file, name);
  // Nothing can be opened at a path that is gone.
  if (absl::IsNotFound(value.status())) value = std::optional<std::string>();
  if (is_acl) node.Update([&](Node::State& now) { now.acl = {HashOfAcl(value)}; });
  ASSIGN_OR_RETURN(const std::optional<std::string> found, std::move(value));
  if (!found || !absl::StartsWith(name, "system.")) return found;
  const std::string acl = WithoutUnmappedIds(*found, mount.options.lets_others_in());
  return node.entry.kind == EntryKind::kExtraFolder ? FolderAclFor(acl) : acl;
}

StatusOr<std::string> ListExtendedAttributes(MountState& mount, const Node& node,
                                             const Caller& caller) {
  RETURN_IF_ERROR(CheckRights(mount, caller, node.entry, Operation::kExtendedAttributes));
  const StatusOr<std::vector<std::string>> names =
      mount.engine.tree.ListAttributes(node.entry.source);
  if (absl::IsNotFound(names.status())) return "";
  RETURN_IF_ERROR(names.status());
  std::string list;
  for (const std::string& name : *names) {
    if (IsPassedOn(node.entry, name)) list.append(name).push_back('\0');
  }
  return list;
}

}  // namespace framefs
