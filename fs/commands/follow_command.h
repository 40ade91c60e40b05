// `framefs find --follow`.
#pragma once

#include "formats/query/query.h"
#include "fs/commands/find_command.h"

namespace framefs {

// It ends only once its output has, with a signal, or with `failure`. Call it from one thread.
ExitCode RunFollow(const std::vector<std::string>& paths, query::Query query,
                   const Options& options, const FindFlags& flags, ExitCode failure);

}  // namespace framefs
