// The entries of an hplog, as a query reads them. Thread-safe.
#pragma once

#include <memory>

#include "formats/hplog/log.h"
#include "formats/query/record_frames.h"

namespace framefs::hplog {

std::shared_ptr<const query::RecordFrames> RecordsOf(Log log, const query::MatchCriteria& criteria);

}  // namespace framefs::hplog
