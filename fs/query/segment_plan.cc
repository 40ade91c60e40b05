#include "fs/query/segment_plan.h"

#include <algorithm>

namespace framefs {
namespace {

using Goal = SearchGoal;

bool HasLowerEnd(query::TimeRange range) { return range.first != absl::Int128Min(); }
bool HasUpperEnd(query::TimeRange range) { return range.last != absl::Int128Max(); }

void NoteField(size_t field, const query::FieldFilter& filter, LineStatistics& statistics) {
  statistics.fields_examined |= LineStatistics::SetOf(field);
  if (filter.has_field()) statistics.fields_seen |= LineStatistics::SetOf(field);
}

}  // namespace

SegmentPlan::SegmentPlan(SearchPlan& plan, File file, uint64_t number,
                         std::optional<SegmentFilters> first_filters, LineStatistics& statistics)
    : plan_(plan), number_(number) {
  SetGroupCountOfFile(file.shape.group_count);
  const query::MatchCriteria& criteria = plan_.criteria;
  const Groups passed_over = PassOverByStatedFacts(file.frames, statistics);
  if (passed_over.count() == group_count_) return;
  if (!first_filters) first_filters = SegmentFilters::Load(file.container, NameOfFilters(0));
  const SegmentFilters of_groups = AcceptSavedFilters(std::move(first_filters), file.shape);

  Groups unknown;
  Groups may_match;
  for (uint64_t group = 0; group < group_count_; ++group) {
    if (passed_over[group]) continue;
    if (of_groups.groups[group].filter.empty()) {
      unknown[group] = to_read_[group] = true;
      continue;
    }
    const query::GroupFilter filter(of_groups.groups[group].filter);
    const query::TimesSeen times = filter.facts().times;
    NoteTimes(group, filter.facts(), statistics);
    if (plan_.goal != Goal::kMatches) continue;
    may_match[group] = !criteria.query.has_range() || times.Meet(criteria.range);
    to_read_[group] = UnreadableLinesCount(group, filter.facts()) &&
                      filter.UnreadableLinesMayHold(criteria.sought_texts);
  }

  std::vector<Groups> unknown_by_field;
  for (size_t field = 0; field < criteria.fields.size(); ++field) {
    unknown_by_field.push_back(RuleOutByField(file, field, of_groups, may_match, statistics));
    unknown |= unknown_by_field.back();
  }
  to_read_ |= plan_.goal == Goal::kFilters ? unknown : may_match;
  ChooseFiltersToBuild(file.frames, unknown);
  for (size_t field = 0; field < criteria.fields.size(); ++field) {
    if ((unknown_by_field[field] & ~needs_filters_).any())
      statistics.fields_passed_over |= LineStatistics::SetOf(field);
  }
}

SegmentPlan::SegmentPlan(SearchPlan& plan, uint64_t number)
    : plan_(plan), number_(number), to_read_(Groups().set()), needs_filters_(to_read_) {}

void SegmentPlan::SetGroupCountOfFile(uint64_t count) {
  group_count_ = std::min(count - std::min(count, first_group()), kGroupsPerSegment);
  ends_file_ = first_group() + group_count_ >= count;
}

// A line of text counts for a range if the records around it may. One at the end of the file may be
// any time later. A broken record has a time of its own, which could be any.
bool SegmentPlan::UnreadableLinesCount(uint64_t group,
                                       const query::GroupFilter::Facts& of_group) const {
  query::TimesSeen times = of_group.times;
  if (!plan_.criteria.query.has_range() || times.empty() || of_group.has_broken_record != 0)
    return true;
  if (ends_file_ && group + 1 == group_count_ && of_group.ends_unreadable != 0)
    times.latest = INT64_MAX;
  return times.Meet(plan_.criteria.range);
}

void SegmentPlan::NoteTimes(uint64_t group, const query::GroupFilter::Facts& of_group,
                            LineStatistics& statistics) const {
  statistics.times.Add(of_group.times);
  if (of_group.has_unknown_times != 0) statistics.has_unknown_times = true;
  if (first_group() + group == 0 && statistics.first_time == query::kNoTime)
    statistics.first_time = of_group.first_time;
}

// By the format's own index and list of names.
SegmentPlan::Groups SegmentPlan::PassOverByStatedFacts(const query::RecordFrames* frames,
                                                       LineStatistics& statistics) const {
  Groups passed_over;
  if (frames == nullptr) return passed_over;
  const query::MatchCriteria& criteria = plan_.criteria;
  const bool lacks_a_field =
      std::ranges::any_of(criteria.query.terms, [&](const query::Term& term) {
        return !term.field.empty() && !frames->MayHaveField(term.field);
      });
  for (uint64_t group = 0; group < group_count_; ++group) {
    const query::TimeRange stated = frames->TimesOf(first_group() + group);
    if (HasLowerEnd(stated)) {
      const auto first = static_cast<int64_t>(stated.first);
      NoteTimes(group, {.times = {first, first}, .first_time = first}, statistics);
    }
    // The next frame starts no earlier than this one ends.
    if (plan_.goal == Goal::kTimes) passed_over[group] = HasUpperEnd(stated);
    if (plan_.goal == Goal::kMatches) {
      // Without stated times, only a look at the records shows whether they have any.
      const bool must_see_times = criteria.query.has_range() && !HasLowerEnd(stated);
      passed_over[group] = !stated.Meets(criteria.range) || (lacks_a_field && !must_see_times);
    }
  }
  if (passed_over.any()) statistics.fields_passed_over = ~LineStatistics::FieldSet{0};
  return passed_over;
}

// Returns the groups that have no filter for the field.
SegmentPlan::Groups SegmentPlan::RuleOutByField(File file, size_t field,
                                                const SegmentFilters& of_groups, Groups& may_match,
                                                LineStatistics& statistics) {
  const SegmentFilters saved_filters = AcceptSavedFilters(
      SegmentFilters::Load(file.container, NameOfFilters(1 + field)), file.shape);
  Groups unknown;
  for (uint64_t group = 0; group < group_count_; ++group) {
    unknown[group] = saved_filters.groups[group].filter.empty();
    const query::FieldFilter filter(saved_filters.groups[group].filter);
    if (!unknown[group]) NoteField(field, filter, statistics);
    const auto may_hold = [&](const query::Term& term) {
      if (term.field != plan_.criteria.fields[field]) return true;
      if (!unknown[group]) return filter.MayHold(term);
      return file.frames == nullptr ||
             query::GroupFilter(of_groups.groups[group].filter).facts().has_arrays != 0 ||
             file.frames->BloomMayHold(first_group() + group, term);
    };
    if (may_match[group])
      may_match[group] = std::ranges::all_of(plan_.criteria.query.terms, may_hold);
  }
  return unknown;
}

void SegmentPlan::ChooseFiltersToBuild(const query::RecordFrames* frames, Groups unknown) {
  // Stated times leave out most frames anyway, and building filters would slow down the rest.
  const bool has_stated_times = frames != nullptr && HasLowerEnd(frames->TimesOf(first_group()));
  if (plan_.goal == Goal::kMatches && plan_.criteria.query.has_range() && has_stated_times) return;
  needs_filters_ = to_read_ & unknown;
}

std::string SegmentPlan::NameOfFilters(size_t index) const {
  return index == 0 ? SegmentFilters::NameForGroups(number_, plan_.criteria.time_fields)
                    : SegmentFilters::NameForField(number_, plan_.criteria.fields[index - 1]);
}

SegmentFilters SegmentPlan::AcceptSavedFilters(std::optional<SegmentFilters> saved_filters,
                                               const FileShape& file) {
  if (!saved_filters || saved_filters->file.rendering_hash != file.rendering_hash) return {};
  if (!saved_filters->is_current) has_outdated_filters_ = true;
  return *std::move(saved_filters);
}

void SegmentPlan::EndGroup(uint64_t group, const query::GroupOutcome& outcome, GroupEnding ending,
                           LineStatistics& statistics) {
  if (outcome.filters.empty()) {
    statistics.unreadable_count += outcome.unreadable_count;
    return;
  }
  const query::GroupFilter of_group(outcome.filters[0]);
  NoteTimes(group, of_group.facts(), statistics);
  if (UnreadableLinesCount(group, of_group.facts()))
    statistics.unreadable_count += outcome.unreadable_count;
  for (size_t field = 0; field < plan_.criteria.fields.size(); ++field)
    NoteField(field, query::FieldFilter(outcome.filters[1 + field]), statistics);
  if (ending == GroupEnding::kFailed) return;
  AppendLe(new_filters_, static_cast<uint8_t>(group));
  AppendLe(new_filters_, static_cast<uint8_t>(ending == GroupEnding::kSettled));
  for (const std::string& filter : outcome.filters) AppendSized(new_filters_, filter);
}

Status SegmentPlan::SpillNewFilters() {
  if (new_filters_.empty()) return OkStatus();
  ASSIGN_OR_RETURN(SpillBuffer::SpilledRange range,
                   plan_.spill_buffer.Put(std::exchange(new_filters_, {})));
  spilled_new_filters_.push_back(std::move(range));
  return OkStatus();
}

Status SegmentPlan::SaveNewFilters(File file) {
  // Reading a small plain file costs no more than loading what was learnt of it.
  constexpr uint64_t kWorthSaving = 64 * kKiB;
  if (!file.container.has_view() && file.container.source()->size() < kWorthSaving)
    return OkStatus();
  RETURN_IF_ERROR(SpillNewFilters());
  // The first segment speaks for the whole file, so it is saved again once that has grown.
  const bool renews = has_outdated_filters_ && number_ == 0;
  if (spilled_new_filters_.empty() && !renews) return OkStatus();
  const size_t entry_count = 1 + plan_.criteria.fields.size();
  uint64_t size = 0;
  for (const SpillBuffer::SpilledRange& range : spilled_new_filters_) size += range.size();
  if (!plan_.index_budget.HasRoomFor(entry_count, size)) return OkStatus();
  Buffer buffer;
  for (size_t index = 0; index < entry_count; ++index) {
    SegmentFilters saved_filters =
        AcceptSavedFilters(SegmentFilters::Load(file.container, NameOfFilters(index)), file.shape);
    bool has_changed = !saved_filters.is_current;
    for (const SpillBuffer::SpilledRange& range : spilled_new_filters_) {
      ASSIGN_OR_RETURN(const ByteSpan bytes, range.Read(0, range.size(), buffer));
      for (ByteReader new_filters(bytes); !new_filters.empty();) {
        SegmentFilters::Group& group = saved_filters.groups[new_filters.Le<uint8_t>()];
        const bool is_settled = new_filters.Le<uint8_t>() != 0;
        for (size_t i = 0; i < entry_count; ++i) {
          const absl::string_view filter = new_filters.Sized();
          if (i != index || !group.filter.empty()) continue;
          group = {std::string(filter), is_settled};
          has_changed = true;
        }
      }
    }
    saved_filters.file = file.shape;
    if (has_changed) saved_filters.Save(file.container, NameOfFilters(index));
  }
  file.container.SaveStreamIndexes();
  return OkStatus();
}

}  // namespace framefs
