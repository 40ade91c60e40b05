// The checks of a zip file that no read of a member makes. Thread-safe.
#pragma once

#include "formats/core/findings.h"

namespace framefs::zip {

// It compares the two copies of every name, also those of folders and of members that are left out.
Status VerifyDirectory(Container& container, Findings& findings);

}  // namespace framefs::zip
