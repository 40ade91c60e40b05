// The search of a file whose format stores records. Each of its frames is a group.
#include "formats/core/digest.h"
#include "fs/query/file_search.h"

namespace framefs {
namespace {

// Damage costs the whole frame.
StatusOr<GroupResult> SearchFrame(SearchPlan& plan, const query::RecordFrames& frames, size_t frame,
                                  bool builds_filters, Workspace workspace) {
  // One frame may be a whole log.
  constexpr uint64_t kRecordsBetweenLooks = 65536;
  const bool has_stated_times = frames.TimesOf(frame).first != absl::Int128Min();
  GroupResult result;
  MatchWriter matches(plan.spill_buffer, plan.only_counts);
  query::RecordMatcher matcher(plan.criteria, frames.dialect(),
                               query::RecordMatcher::TimeOrigin::kStored);
  matcher.BeginGroup(builds_filters);
  uint64_t count = 0;
  const Status read =
      frames.ForEachRecord(frame, workspace, [&](query::StoredRecord& record) -> Status {
        if (++count % kRecordsBetweenLooks == 0) RETURN_IF_ERROR(plan.CheckWanted());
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
        if (!time_of_match || plan.goal != SearchGoal::kMatches) return OkStatus();
        ASSIGN_OR_RETURN(const absl::string_view line, record.Line());
        return matches.Add(time_of_match, line);
      });
  if (IsPermanent(read)) return GroupResult{.failure = read};
  RETURN_IF_ERROR(read);
  result.outcome = matcher.EndGroup();
  ASSIGN_OR_RETURN(result.matches, matches.Finish());
  return result;
}

// Searches the frames that `segment` has not ruled out, a few at a time and side by side.
Status SearchRun(FileSearch& search, const query::RecordFrames& frames, const Layout& layout,
                 uint64_t first, uint64_t end, SegmentPlan* segment) {
  constexpr uint64_t kMostStoredAtOnce = 16 * kMiB;
  // The first matches should not wait for many frames.
  uint64_t at_once =
      search.plan.has_spare_cores ? 2 * search.container.engine().options.threads : 1;
  for (uint64_t next = first; next < end; at_once = std::min(2 * at_once, kGroupsPerSegment)) {
    RETURN_IF_ERROR(search.plan.CheckWanted());
    std::vector<uint64_t> batch;
    for (uint64_t stored = 0; next < end && batch.size() < at_once && stored < kMostStoredAtOnce;
         ++next) {
      if (segment != nullptr && !segment->must_read(next - first)) continue;
      batch.push_back(next);
      stored += layout.frames[next].source_size;
    }
    std::vector<GroupResult> results(batch.size());
    RETURN_IF_ERROR(search.container.ForEach(batch.size(), [&](size_t i, Workspace workspace) {
      const bool builds_filters = segment != nullptr && segment->needs_filters(batch[i] - first);
      ASSIGN_OR_RETURN(results[i],
                       SearchFrame(search.plan, frames, batch[i], builds_filters, workspace));
      results[i].failure =
          ErrorAt(results[i].failure, "block ", layout.left_out.frame_count + batch[i]);
      return OkStatus();
    }));
    for (size_t i = 0; i < batch.size(); ++i) {
      RETURN_IF_ERROR(
          search.Take(std::move(results[i]), segment, batch[i] - first, /*may_grow=*/false));
    }
  }
  return OkStatus();
}

Status SearchBySegment(FileSearch& search, const query::RecordFrames& frames,
                       const Layout& layout) {
  const FileShape shape{QuickHash(AsBytes(layout.details)), layout.frames.size(),
                        layout.stop.has_value()};
  const SegmentPlan::File file{search.container, shape, &frames};
  const std::vector<std::string>& fields = search.plan.criteria.fields;
  LineStatistics& statistics = search.outcome.statistics;
  for (uint64_t first = 0; first < shape.group_count; first += kGroupsPerSegment) {
    SegmentPlan segment(search.plan, file, first / kGroupsPerSegment, std::nullopt, statistics);
    // The file's own list of names is as good as a look at every frame.
    for (size_t field = 0; field < fields.size(); ++field) {
      if (!frames.MayHaveField(fields[field]))
        statistics.fields_passed_over &= ~LineStatistics::SetOf(field);
    }
    RETURN_IF_ERROR(
        SearchRun(search, frames, layout, first, first + segment.group_count(), &segment));
    RETURN_IF_ERROR(segment.SaveNewFilters(file));
  }
  return OkStatus();
}

}  // namespace

Status SearchFrames(FileSearch& search) {
  const query::MatchCriteria& criteria = search.plan.criteria;
  ASSIGN_OR_RETURN(const LayoutPtr layout, search.container.GetLayout());
  ASSIGN_OR_RETURN(const auto frames,
                   search.container.format().OpenRecords(search.container, criteria));
  const uint64_t left_out = layout->left_out.frame_count;
  const uint64_t end = left_out + layout->frames.size();
  if (end < search.start) return OkStatus();
  LineStatistics& statistics = search.outcome.statistics;
  statistics.has_lines = end > 0;
  if (search.plan.goal == SearchGoal::kMatches && statistics.has_lines)
    statistics.without_names = query::OutcomeOf(criteria.query, frames->dialect());
  if (statistics.without_names == query::OpenLogOutcome::kHasNoAnswer) {
    statistics.fields_passed_over = ~LineStatistics::FieldSet{0};
    return OkStatus();
  }
  RETURN_IF_ERROR(search.start == 0 ? SearchBySegment(search, *frames, *layout)
                                    : SearchRun(search, *frames, *layout, search.start - left_out,
                                                end - left_out, nullptr));
  search.EndAt(end);
  return layout->stop ? search.CheckStop(layout->stop, layout->damage()) : OkStatus();
}

}  // namespace framefs
