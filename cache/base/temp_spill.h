// A Spill in memory that moves to a nameless file once it is large. The file is in $TMPDIR,
// /var/tmp or /tmp, and only this process can reach it.
#pragma once

#include <string>

#include "formats/core/spill.h"

namespace framefs {

// `name` is for messages.
SpillPtr MakeTempSpill(std::string name = "(temporary file)");

}  // namespace framefs
