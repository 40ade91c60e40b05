// The command line of framefs, and of mount.framefs, the helper that mount(8) calls.
#pragma once

#include <string>
#include <vector>

#include "fs/base/report.h"

namespace framefs {

// `words` begins with the program's name.
ExitCode RunCommandLine(std::vector<std::string> words);

}  // namespace framefs
