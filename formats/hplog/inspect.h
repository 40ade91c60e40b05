// What `framefs info` and `framefs verify` say of an hplog.
#pragma once

#include "formats/core/findings.h"
#include "formats/core/json_writer.h"

namespace framefs::hplog {

Status DescribeLog(Container& container, JsonWriter& json);
Status VerifyLog(Container& container, Findings& findings);

}  // namespace framefs::hplog
