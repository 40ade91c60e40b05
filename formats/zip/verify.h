// The checks of a zip file that no read of a member makes. Thread-safe.
#pragma once

#include "formats/core/findings.h"

namespace framefs::zip {

// No CRC guards a name, but each is stored twice. This also covers the members that are not in the
// tree, since a damaged name may be why they are not.
Status VerifyDirectory(Container& container, Findings& findings);

}  // namespace framefs::zip
