// The tree time/YYYY-MM-DD/HH/MM.jsonl, which has only the periods that hold entries.
#pragma once

#include "formats/core/format.h"
#include "formats/hplog/log.h"

namespace framefs::hplog {

// Paths here are below time/.
inline constexpr size_t kMinuteDepth = 3;

// The period that a path names; NotFound if it is misspelt.
StatusOr<TimeSpan> PeriodOf(ExtraPath path);

// NotFound if a day, hour or minute has no entry.
Status FindPeriod(Container& container, ExtraPath path);
StatusOr<ExtraListing> ListPeriods(Container& container, ExtraPath path);

}  // namespace framefs::hplog
