// Makes the table of members from a zip file's directory. It decodes nothing but the texts of
// symbolic links. A member's details in the table are a StoredMember. Thread-safe.
#pragma once

#include "formats/core/spill.h"
#include "formats/core/workspace.h"

namespace framefs::zip {

StatusOr<ByteSourcePtr> ListMembers(const ByteSourcePtr& file, const SpillMaker& spills,
                                    Workspace workspace);

}  // namespace framefs::zip
