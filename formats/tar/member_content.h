// The bytes of a member, as slices of its archive and holes. Thread-safe.
#pragma once

#include "formats/core/sliced_content.h"

namespace framefs::tar {

// For the Record at that offset of the table.
StatusOr<SlicedContent> OpenMember(ByteSourcePtr table, uint64_t record_offset,
                                   const SlicedContent& archive);

}  // namespace framefs::tar
