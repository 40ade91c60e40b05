// A query on one frame of a format that stores records. Thread-safe.
#pragma once

#include "formats/query/record_frames.h"
#include "fs/query/group_result.h"
#include "fs/query/search_plan.h"

namespace framefs {

// Damage costs the whole frame.
StatusOr<GroupResult> SearchFrame(SearchPlan& plan, const query::RecordFrames& frames, size_t frame,
                                  bool builds_filters, Workspace workspace);

}  // namespace framefs
