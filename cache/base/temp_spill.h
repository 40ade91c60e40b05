// A Spill in memory that moves to a nameless file once it is large. The file is in $TMPDIR,
// /var/tmp or /tmp, and only this process can reach it.
#pragma once

#include <string>

#include "cache/base/posix.h"
#include "formats/core/spill.h"

namespace framefs {

// `name` is for messages.
SpillPtr MakeTempSpill(std::string name = "(temporary file)");

// In $TMPDIR, or else /var/tmp. It is deleted when it is closed.
StatusOr<Fd> CreateNamelessFile();

// Adds the cure to a failure to write such a file.
Status CannotSpill(const Status& cause);

}  // namespace framefs
