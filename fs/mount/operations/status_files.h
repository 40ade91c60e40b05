// The files in the root's @ folder. Thread-safe.
#pragma once

#include <string>

#include "fs/mount/operations/mount_state.h"

namespace framefs {

std::string TextOfStatusFile(MountState& mount, const MountEntry& file);

}  // namespace framefs
