#include "fs/mount/operations/shown_rights.h"

#include "absl/strings/match.h"
#include "formats/core/digest.h"
#include "fs/mount/operations/rights_check.h"

namespace framefs {
namespace {

bool IsPassedOn(const Entry& entry, absl::string_view attribute) {
  if (entry.traits.has_own_rights || HasHolder(WithoutTop(entry.key.source))) return false;
  if (attribute == kAccessAclAttribute) return true;
  const bool stands_for_source =
      !IsTop(entry.key.source) && entry.traits.is_folder == entry.traits.is_folder_of_sources;
  return stands_for_source &&
         (absl::StartsWith(attribute, "user.") || attribute == "system.posix_acl_default");
}

// An open node has those of the file that it reads, wherever that is by now.
StatusOr<std::optional<std::string>> AttributeOfSource(MountState& mount, const Entry& entry,
                                                       const ServedFilePtr& served_file,
                                                       const char* name) {
  if (served_file == nullptr || served_file->snapshot() == nullptr)
    return mount.engine.tree.GetAttribute(PathOnDisk(entry.key.source), name);
  ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd,
                   served_file->snapshot()->file()->Descriptor(WorkAllowance::Instant()));
  return AttributeOf(*fd, name);
}

uint64_t HashOfAcl(const StatusOr<std::optional<std::string>>& acl) {
  return acl.ok() ? QuickHash(AsBytes(acl->value_or(""))) : 0;
}

}  // namespace

void NoteRights(MountState& mount, Node& node, const FileStat& shown) {
  const Node::State state = node.CopyState();
  if (!state.acl || state.acl->checked_for == shown.changed) return;
  const Node::Acl acl{
      HashOfAcl(AttributeOfSource(mount, *node.entry, state.served_file, kAccessAclAttribute)),
      shown.changed};
  // The kernel reads an ACL again only after a lookup, and a node with no name gets none.
  if (state.acl->is_unknown || acl.hash != state.acl->hash)
    mount.kernel.DropAttributesSoon(node.id);
  node.Update([&](Node::State& now) { now.acl = acl; });
}

StatusOr<std::optional<std::string>> GetExtendedAttribute(MountState& mount, Node& node,
                                                          const char* name, const Caller& caller) {
  RETURN_IF_ERROR(CheckRights(mount, caller, *node.entry, Operation::kExtendedAttributes));
  if (!IsPassedOn(*node.entry, name)) return std::nullopt;
  const Node::State state = node.CopyState();
  const bool is_acl = absl::string_view(name) == kAccessAclAttribute;
  StatusOr<std::optional<std::string>> value =
      AttributeOfSource(mount, *node.entry, state.served_file, name);
  // Nothing can be opened at a path that is gone.
  if (absl::IsNotFound(value.status())) value = std::optional<std::string>();
  if (is_acl) node.Update([&](Node::State& now) { now.acl = {HashOfAcl(value)}; });
  ASSIGN_OR_RETURN(const std::optional<std::string> found, std::move(value));
  if (!found || !absl::StartsWith(name, "system.")) return found;
  const std::string acl = WithoutUnmappedIds(*found, mount.options.lets_others_in());
  const EntryKey& key = node.entry->key;
  const bool stands_for_file = key.format != nullptr || IsTop(key.source);
  return node.entry->traits.is_folder && stands_for_file ? FolderAclFor(acl) : acl;
}

StatusOr<std::string> ListExtendedAttributes(MountState& mount, const Node& node,
                                             const Caller& caller) {
  RETURN_IF_ERROR(CheckRights(mount, caller, *node.entry, Operation::kExtendedAttributes));
  const StatusOr<std::vector<std::string>> names =
      mount.engine.tree.ListAttributes(PathOnDisk(node.entry->key.source));
  if (absl::IsNotFound(names.status())) return "";
  RETURN_IF_ERROR(names.status());
  std::string list;
  for (const std::string& name : *names) {
    if (IsPassedOn(*node.entry, name)) list.append(name).push_back('\0');
  }
  return list;
}

}  // namespace framefs
