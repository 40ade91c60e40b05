// Opens the path that the user gave as the source. The daemon does that with its own rights, so it
// must not follow a link that someone else has put there since. Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "cache/base/posix.h"

namespace framefs {

struct PathLink {
  std::string path;  // absolute, with no symlink before its last step
  std::string text;

  bool operator==(const PathLink&) const = default;
};

struct OpenedRoot {
  Fd folder;
  FileStat stat;
  std::string path;             // absolute, with no symlink
  std::vector<PathLink> links;  // that were followed
};

// `path` is absolute. It follows the links of root and of this process's user. Those of others must
// be in `known`, unless that is null. It enters nothing on `hidden_device`.
StatusOr<OpenedRoot> OpenRootPath(const std::string& path, const std::vector<PathLink>* known,
                                  dev_t hidden_device);

}  // namespace framefs
