#include "fs/query/file_search.h"

namespace framefs {
namespace {

StatusOr<bool> PassOverByStatedTimes(FileSearch& search) {
  const query::MatchCriteria& criteria = search.plan.criteria;
  const bool wants_times = search.plan.goal == SearchGoal::kTimes;
  if ((!wants_times && !criteria.query.has_range()) || !criteria.time_fields.empty()) return false;
  ASSIGN_OR_RETURN(const std::optional<StatedTimes> stated,
                   search.container.format().ReadStatedTimes(search.container));
  if (!stated) return false;
  const query::TimesSeen times{stated->earliest, stated->latest};
  if (!wants_times && times.Meet(criteria.range)) return false;
  search.outcome.statistics = {
      .times = times, .fields_passed_over = ~LineStatistics::FieldSet{0}, .has_lines = true};
  return true;
}

Status SearchAnyFile(FileSearch& search) {
  if (search.plan.goal == SearchGoal::kKinds) {
    ASSIGN_OR_RETURN(search.outcome.kind, KindOfFile(search.container));
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const bool is_passed_over, PassOverByStatedTimes(search));
  if (is_passed_over) return OkStatus();
  // The merge must not take a file that goes on for one that is just beginning.
  if (search.start > 0) search.outcome.statistics.first_time = INT64_MIN;
  return search.container.format().stores_records() ? SearchFrames(search) : SearchLines(search);
}

}  // namespace

Status FileSearch::Take(GroupResult result, SegmentPlan* segment, uint64_t group, bool may_grow) {
  using enum SegmentPlan::GroupEnding;
  LineStatistics& statistics = outcome.statistics;
  outcome.failure.Update(result.failure);
  statistics.times.Add(result.stated_times);
  if (segment != nullptr) {
    const SegmentPlan::GroupEnding ending = may_grow || result.is_cut_short ? kOpen : kSettled;
    segment->EndGroup(group, result.outcome, result.failure.ok() ? ending : kFailed, statistics);
  } else {
    statistics.unreadable_count += result.outcome.unreadable_count;
  }
  sent_in_last_line_ += result.of_unfinished_line.matches;
  outcome.ends_in_unreadable_line |= result.of_unfinished_line.unreadable > 0;
  outcome.match_count += result.matches.count;
  if (result.matches.ranges.empty()) return OkStatus();
  return sink_(std::move(result.matches.ranges), statistics.first_time);
}

Status FileSearch::CheckStop(const std::optional<Layout::Stop>& stop, const Status& damage) {
  const IndexedVersion& version = *container.version();
  outcome.statistics.is_unfinished =
      stop && stop->cut &&
      (stop->flushed || (version.snapshot() != nullptr && IsBeingWritten(version.stat())));
  return outcome.statistics.is_unfinished ? OkStatus() : damage;
}

FileOutcome SearchFile(Engine& engine, SearchPlan& plan, IndexedVersionPtr version,
                       Bookmark* bookmark, FileMatchSink sink) {
  OpenContainer container(engine, std::move(version), {.allowance = plan.allowance});
  container.set_reads_ahead(plan.has_spare_cores);
  FileSearch search(plan, container, bookmark, sink);
  const Status ended = CatchingExceptions([&] { return SearchAnyFile(search); });
  // Whoever can try again must learn of a failure that may pass.
  if (!ended.ok() && !IsPermanent(ended)) search.outcome.failure = ended;
  search.outcome.failure.Update(ended);
  if (bookmark == nullptr) return search.outcome;
  const uint64_t found = search.outcome.match_count;
  bookmark->sent_count = std::max(bookmark->sent_count, found);
  if (search.end) {
    bookmark->position = search.end->position;
    // The next search passes over the matches of an unfinished last line, and those that were not
    // reached.
    bookmark->sent_count += search.end->sent_count - found;
    bookmark->damage.Update(search.end->damage);
  }
  return search.outcome;
}

}  // namespace framefs
