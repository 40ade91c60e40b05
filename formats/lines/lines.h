// The extra ops/, which finds the lines of a view by number. Thread-safe.
#pragma once

#include "formats/core/extra.h"

namespace framefs::lines {

// How a file says that its lines are spread over its frames. With a plan, a count decodes nothing,
// and a range decodes only the frames at its two ends.
struct LinePlan {
  uint64_t line_count = 0;
  uint64_t lines_per_frame = 0;  // 0 if there is no plan
};

// How many bytes of a view one entry of its line table stands for. The table stays within 1 MiB.
uint64_t LineTableStep(uint64_t view_size);

using PlanReader = LinePlan (*)(const Layout&);
inline LinePlan NoPlan(const Layout&) { return {}; }

StatusOr<ExtraKind> ClassifyLines(ExtraPath path);
// A last line without a newline counts.
StatusOr<ExtraListing> ListLines(Container& container, PlanReader plan_of);
StatusOr<SlicedContent> OpenLines(Container& container, ExtraPath path, PlanReader plan_of);

template <PlanReader kPlanOf = NoPlan>
inline constexpr Extra kOps = {
    "ops", [](Container& container, ExtraPath path) { return OpenLines(container, path, kPlanOf); },
    ClassifyLines, [](Container& container, ExtraPath) { return ListLines(container, kPlanOf); }};

}  // namespace framefs::lines
