#include "fs/query/frame_search.h"

#include "fs/query/match_queue.h"

namespace framefs {

StatusOr<GroupResult> SearchFrame(SearchPlan& plan, const query::RecordFrames& frames, size_t frame,
                                  bool builds_filters, Workspace workspace) {
  // One frame may be a whole log.
  constexpr uint64_t kRecordsBetweenLooks = 65536;
  const bool has_stated_times = frames.TimesOf(frame).first != absl::Int128Min();
  GroupResult result;
  MatchWriter matches(plan.spill_buffer);
  query::RecordMatcher matcher(plan.criteria, frames.dialect(),
                               query::RecordMatcher::TimeOrigin::kStored);
  matcher.BeginGroup(builds_filters);
  uint64_t count = 0;
  const Status read =
      frames.ForEachRecord(frame, workspace, [&](query::StoredRecord& record) -> Status {
        if (++count % kRecordsBetweenLooks == 0) RETURN_IF_ERROR(plan.allowance.CheckWanted());
        const int64_t stored_time = record.time();
        if (has_stated_times) result.stated_times.Add(stored_time);
        if (has_stated_times && !builds_filters && !plan.criteria.range.Contains(stored_time))
          return OkStatus();
        if (builds_filters && record.has_array()) matcher.NoteArray();
        std::optional<int64_t> time_of_match;
        const auto on_match = [&](absl::string_view, std::optional<int64_t> time) {
          time_of_match = time;
          return OkStatus();
        };
        const StatusOr<absl::string_view> excerpt = record.Excerpt();
        Status status =
            excerpt.ok() ? matcher.AddLine(*excerpt, on_match, stored_time) : excerpt.status();
        if (!status.ok()) {
          if (!IsPermanent(status)) return status;
          result.failure.Update(status);
        }
        if (!time_of_match || plan.goal != SearchPlan::Goal::kMatches) return OkStatus();
        ASSIGN_OR_RETURN(const absl::string_view line, record.Line());
        return matches.Add(time_of_match, line);
      });
  if (IsPermanent(read)) return GroupResult{.failure = read};
  RETURN_IF_ERROR(read);
  result.outcome = matcher.EndGroup();
  ASSIGN_OR_RETURN(result.matches, matches.Finish());
  return result;
}

}  // namespace framefs
