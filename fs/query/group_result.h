// What the search of one group of lines, or of one frame of records, has found.
#pragma once

#include "formats/query/record_matcher.h"
#include "fs/query/spill_buffer.h"

namespace framefs {

struct GroupResult {
  query::GroupOutcome outcome;
  query::TimesSeen stated_times;  // of a frame's records, if those are what the query goes by
  SpillBuffer::SpilledRanges matches;
  Status failure;             // damage, or a record that is past a limit
  bool is_cut_short = false;  // its last line lacks its end
};

}  // namespace framefs
