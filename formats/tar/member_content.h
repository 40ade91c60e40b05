// The bytes of a member, as slices of its archive and holes. Thread-safe.
#pragma once

#include "formats/archive/table.h"

namespace framefs::tar {

StatusOr<SlicedContent> OpenMember(ByteSourcePtr table, const archive::Record& record,
                                   uint64_t details_offset, const SlicedContent& archive);

}  // namespace framefs::tar
