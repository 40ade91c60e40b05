// The life of a mount.
#pragma once

#include <string>

#include "fs/base/options.h"

namespace framefs {

// Returns once the mount has ended. Unless `foreground` is set, the calling process exits with 0
// as soon as the mount works, and this returns in its child.
Status RunMount(const std::string& source, const std::string& mount_point, Options options,
                bool foreground);

}  // namespace framefs
