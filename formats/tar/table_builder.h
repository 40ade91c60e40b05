// Makes the table of table.h from an archive's bytes.
#pragma once

#include "formats/core/archive.h"

namespace framefs::tar {

std::unique_ptr<MemberScanner> MakeTableBuilder(const SpillMaker& spills);

}  // namespace framefs::tar
