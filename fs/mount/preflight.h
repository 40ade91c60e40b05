// What can go wrong before a mount exists. Each failure gives the cause and what to do next.
#pragma once

#include <optional>
#include <string>

#include "cache/posix.h"

namespace framefs {

struct MountPaths {
  std::string source;       // absolute, with symlinks resolved
  std::string mount_point;  // likewise
  Fd root;                  // the source, or the folder that it is in
  std::optional<std::string> only_file;
};

// InvalidArgument if the call itself looks wrong.
StatusOr<MountPaths> CheckMountPaths(const std::string& source, const std::string& mount_point);

Status CheckFuseDevice();

// Turns what libfuse and fusermount3 printed into one line.
Status ExplainMountFailure(absl::string_view printed, const std::string& mount_point);

}  // namespace framefs
