// What can go wrong before a mount exists. Each failure gives the cause and what to do next.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/posix.h"

namespace framefs {

struct MountPaths {
  std::string source;       // absolute, with symlinks resolved
  std::string mount_point;  // likewise
  Fd root;                  // the source, or the folder that it is in
  std::string root_path;
  std::optional<std::string> only_file;
  bool is_on_file = false;          // the mount point is a file, and becomes the view
  bool is_mounted_already = false;  // by mount.fuse3, which passes its descriptor as /dev/fd/N
  std::string followed;             // the root's path as it was given; "" if the mount covers it
};

// InvalidArgument if the call itself looks wrong.
StatusOr<MountPaths> CheckMountPaths(const std::string& source, const std::string& mount_point);

Status CheckFuseDevice();
// The device of the newest framefs mount.
std::optional<dev_t> NewestMountDevice();

// One line with a cure. It quotes what libfuse and fusermount3 printed if it finds no cause itself.
Status ExplainMountFailure(absl::string_view printed, const std::string& mount_point,
                           const std::vector<std::string>& options);

}  // namespace framefs
