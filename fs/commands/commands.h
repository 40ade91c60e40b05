// cat, info, index and verify: the mount's code, without FUSE.
#pragma once

#include <string>
#include <vector>

#include "fs/options.h"
#include "fs/report.h"

namespace framefs {

enum class Command { kCat, kInfo, kIndex, kVerify };

// Goes on past a bad file. `json` is for kVerify.
ExitCode RunCommand(Command command, const std::vector<std::string>& paths, Options options,
                    bool json);

}  // namespace framefs
