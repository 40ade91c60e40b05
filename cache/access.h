// Who may read a source. The kernel decides this for every path in the mount; this is for sources
// that a file is made from but that its path does not name. Thread-safe.
#pragma once

#include <vector>

#include "cache/source_tree.h"

namespace framefs {

inline constexpr char kAccessAclAttribute[] = "system.posix_acl_access";

struct Credentials {
  uid_t user;
  std::vector<gid_t> groups;
};

// Applies modes and POSIX ACLs to `path` and to each folder that leads to it.
Status CheckMayRead(const SourceTree& tree, absl::string_view path, const Credentials& caller);

// For a folder that stands for a file: whoever may read the file may enter the folder.
mode_t FolderModeFor(mode_t file_mode);
std::string FolderAclFor(absl::string_view file_acl);

}  // namespace framefs
