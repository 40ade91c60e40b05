// cat, info, index and verify: the mount's code, without FUSE.
#pragma once

#include <string>
#include <vector>

#include "fs/base/options.h"
#include "fs/base/report.h"

namespace framefs {

enum class Command { kCat, kInfo, kIndex, kVerify };

struct CommandFlags {
  bool json = false;               // for kVerify
  bool expects_containers = true;  // it says so if there is none
};

// Goes on past a bad file.
ExitCode RunCommand(Command command, const std::vector<std::string>& paths, Options options,
                    CommandFlags flags);

}  // namespace framefs
