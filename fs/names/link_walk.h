// Where a symlink in the source leads. Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "cache/source/folder_tree.h"

namespace framefs {

struct LinkWalk {
  // A path in the tree, with no symlink. It is empty if the link dangles, loops, leaves the tree,
  // or leads to anything but a regular file.
  std::string file;
  // From the link's folder to the file's, through every folder that the link passes. It has no
  // symlink, so it is the same in the mount, where the kernel checks the caller's right to each.
  std::string relative_folder;
  // The folders of the tree in which the walk has looked a name up, however it has ended.
  std::vector<std::string> folders;
};

StatusOr<LinkWalk> WalkLink(const FolderTree& disk, const SourceTree& tree,
                            const std::string& link);

}  // namespace framefs
