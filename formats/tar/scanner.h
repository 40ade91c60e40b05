// Lists the members of a tar archive, from its first byte to its last.
//
// A member's details in the table are the u64 offset of its data, and its Parts. The archive's
// details are the u64 offset at which its members end, or nothing if that is not known.
#pragma once

#include "formats/core/archive.h"

namespace framefs::tar {

std::unique_ptr<MemberScanner> MakeScanner(const SpillMaker& spills);

// As ArchiveFormat::MakeTable. It jumps over the data of large members.
StatusOr<ByteSourcePtr> ScanMembers(Container& container, DecoderLimits& limits);

}  // namespace framefs::tar
