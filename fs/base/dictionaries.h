// The zstd dictionaries that the user names.
#pragma once

#include <string>

#include "formats/core/workspace.h"

namespace framefs {

// Adds a dictionary file, or all those in a folder. InvalidArgument if there is none.
Status LoadDictionaries(const std::string& path, DecoderSettings& settings);

}  // namespace framefs
