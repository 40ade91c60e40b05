// Where a symlink in the source leads. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/source/folder_tree.h"

namespace framefs {

struct LinkWalk {
  std::string file;  // a path in the tree, with no symlink
  // From the link's folder to the file's, through every folder that the link passes. It has no
  // symlink, so it is the same in the mount, where the kernel checks the caller's right to each.
  std::string relative_folder;
};

// Nothing if the link dangles, loops, leaves the tree, or leads to anything but a regular file.
StatusOr<std::optional<LinkWalk>> WalkLink(const FolderTree& disk, const SourceTree& tree,
                                           const std::string& link);
// The folders of the tree in which that walk looks a name up, however it ends.
StatusOr<std::vector<std::string>> FoldersOnWayOf(const FolderTree& disk, const SourceTree& tree,
                                                  const std::string& link);

}  // namespace framefs
