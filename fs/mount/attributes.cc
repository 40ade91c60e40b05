#include "fs/mount/attributes.h"

#include <unistd.h>

#include "absl/strings/match.h"
#include "fs/mount/status_files.h"

namespace framefs {
namespace {

// Whether a folder of extras exists, beyond the fixed ones, depends on the container's content.
bool MayNotExist(const Target& target) {
  return target.role == Role::kExtraFolder && target.extra.size() > 1;
}

Attributes AttributesOf(const Node& node, FileStat source, uint64_t size) {
  const Target& target = node.target;
  if (target.role == Role::kExtraFolder) {
    source.mode = FolderModeFor(source.mode);
  } else if (target.role == Role::kStatusFolder || target.role == Role::kStatusFile) {
    // The log names files that other users may have no right to know of.
    source.mode = target.is_folder() ? S_IFDIR | 0555
                                     : S_IFREG | (target.extra[0] == kErrorsFile ? 0400 : 0444);
    source.owner = geteuid();
    source.group = getegid();
  }
  struct stat stat {};
  stat.st_ino = node.inode_number;
  stat.st_mode = source.mode;
  stat.st_nlink = 1;  // for a folder, this tells find(1) not to count subfolders by it
  stat.st_uid = source.owner;
  stat.st_gid = source.group;
  stat.st_rdev = source.special_device;
  stat.st_size = static_cast<off_t>(size);
  stat.st_blocks = static_cast<blkcnt_t>((size + 511) / 512);  // fewer would make it look sparse
  stat.st_mtim = {source.modified.seconds, source.modified.nanoseconds};
  stat.st_atim = stat.st_mtim;
  stat.st_ctim = {source.changed.seconds, source.changed.nanoseconds};
  return {stat, target.is_volatile() ? 0 : kCacheSeconds};
}

uint64_t SizeOfUnversioned(MountState& mount, const Target& target, const FileStat& source) {
  if (target.role == Role::kStatusFile) return TextOfStatusFile(mount, target).size();
  return target.role == Role::kFolder || target.role == Role::kSpecial ? source.size : 0;
}

// A lineage is taken from a file's first bytes, which a very short file does not have yet. Yet
// `tail -F` must not take a log that grows past that length for a new file.
uint64_t InodeNumberFor(MountState& mount, const Resolved& resolved) {
  if (resolved.target.is_versioned() && resolved.identity.is_appendable()) {
    for (const NodePtr& open : mount.nodes.PinnedFor(resolved.target)) {
      const FileState::View file = open->file->Look();
      if (file.began_short && !file.superseded && file.version != nullptr &&
          file.identity.stat.SameFile(resolved.identity.stat) &&
          file.version->snapshot()->Check().ok()) {
        return open->inode_number;
      }
    }
  }
  return resolved.InodeNumber();
}

bool IsPassedOn(const Target& target, absl::string_view attribute) {
  if (target.role == Role::kStatusFolder || target.role == Role::kStatusFile) return false;
  if (attribute == kAccessAclAttribute) return true;
  return target.role != Role::kExtraFolder &&
         (absl::StartsWith(attribute, "user.") || attribute == "system.posix_acl_default");
}

}  // namespace

StatusOr<LookedUp> LookUp(MountState& mount, Files& files, const Node& folder,
                          const std::string& name, const Caller& caller) {
  ASSIGN_OR_RETURN(Resolved resolved, mount.names.Resolve(folder.target, name));
  VersionPtr version;
  if (resolved.target.is_versioned() && mount.retries.IsRetrying(caller.thread) &&
      resolved.identity.stat.changed.IsWithinSecondsOfNow(2)) {
    version = mount.engine.library
                  .Open(resolved.target.source, resolved.identity.stat, resolved.identity.format)
                  .value_or(nullptr);
    if (version != nullptr) {
      resolved.identity.stat = version->stat();
      resolved.identity.view_size.reset();
    }
  }
  const NodePtr node = mount.nodes.Intern(resolved, InodeNumberFor(mount, resolved));
  const FileStat& source = resolved.identity.stat;
  std::optional<uint64_t> size;
  if (node->file != nullptr) {
    if (version != nullptr) node->file->Bind(version);
    size = files.SizeIfAtHand(*node);
  } else if (!MayNotExist(node->target)) {
    size = SizeOfUnversioned(mount, node->target, source);
  }
  Attributes attributes = AttributesOf(*node, source, size.value_or(source.size));
  if (!size) attributes.valid_seconds = 0;
  return LookedUp{node, attributes};
}

StatusOr<Attributes> GetAttributes(MountState& mount, Files& files, const Node& node,
                                   const Caller& caller) {
  const Target& target = node.target;
  if (node.file != nullptr) {
    ASSIGN_OR_RETURN(const Files::Sized sized, files.Size(node, caller));
    return AttributesOf(node, sized.source, sized.size);
  }
  if (MayNotExist(target)) {
    if (!caller.may_block) return NeedsJob();
    ASSIGN_OR_RETURN(const auto container, OpenContainer::Open(mount.engine, target.source));
    RETURN_IF_ERROR(container->format().FindExtraFolder(*container, target.extra));
  }
  const StatusOr<FileStat> source = mount.engine.tree.Stat(target.source);
  if (absl::IsNotFound(source.status())) return Stale();
  RETURN_IF_ERROR(source.status());
  // The root is held open, so it stays the same folder even if its inode number does not.
  if (!target.source.empty() && Resolved{target, {*source}}.InodeNumber() != node.inode_number) {
    return Stale();
  }
  return AttributesOf(node, *source, SizeOfUnversioned(mount, target, *source));
}

StatusOr<std::string> GetExtendedAttribute(MountState& mount, const Node& node, const char* name) {
  // Told this once, ls stops asking every file for its security label.
  if (absl::StartsWith(name, "security.")) return absl::UnimplementedError("not passed on");
  if (!IsPassedOn(node.target, name)) return NoSuchName();
  ASSIGN_OR_RETURN(std::string value, mount.engine.tree.GetAttribute(node.target.source, name));
  return node.target.role == Role::kExtraFolder ? FolderAclFor(value) : value;
}

StatusOr<std::string> ListExtendedAttributes(MountState& mount, const Node& node) {
  const StatusOr<std::vector<std::string>> names =
      mount.engine.tree.ListAttributes(node.target.source);
  if (absl::IsNotFound(names.status())) return "";
  RETURN_IF_ERROR(names.status());
  std::string list;
  for (const std::string& name : *names) {
    if (IsPassedOn(node.target, name)) list.append(name).push_back('\0');
  }
  return list;
}

}  // namespace framefs
