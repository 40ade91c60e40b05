// Which groups of one segment a search must read, by what is known of them. It also keeps what the
// search learns there, and saves it.
#pragma once

#include <bitset>

#include "formats/query/record_frames.h"
#include "fs/query/search_plan.h"
#include "fs/query/segment_filters.h"

namespace framefs {

// Not thread-safe.
class SegmentPlan {
 public:
  struct File {
    OpenContainer& container;
    const FileShape& shape;
    const query::RecordFrames* frames;  // null for lines of text
  };

  // Adds what is known already to `statistics`. `first_filters` is the one that NameForGroups
  // names, if the caller has it at hand.
  SegmentPlan(SearchPlan& plan, File file, uint64_t number,
              std::optional<SegmentFilters> first_filters, LineStatistics& statistics);
  // For a file whose size is not known yet. Every group is to be read, and gets filters.
  SegmentPlan(SearchPlan& plan, uint64_t number);
  // Call it once the size is known, and before the file's last group is ended.
  void SetGroupCountOfFile(uint64_t count);

  uint64_t group_count() const { return group_count_; }
  // In the file.
  uint64_t first_group() const { return number_ * kGroupsPerSegment; }
  bool must_read(uint64_t group) const { return to_read_[group]; }
  bool needs_filters(uint64_t group) const { return needs_filters_[group]; }

  enum class GroupEnding {
    kSettled,
    kOpen,    // growth of the file may change the group
    kFailed,  // nothing is kept, so that every query meets the damage or the limit again
  };
  // Adds what reading a group has shown to `statistics` too.
  void EndGroup(uint64_t group, const query::GroupOutcome& outcome, GroupEnding ending,
                LineStatistics& statistics);
  // Lets go of the memory that EndGroup has taken.
  Status SpillNewFilters();
  Status SaveNewFilters(File file);

 private:
  using Groups = std::bitset<kGroupsPerSegment>;

  std::string NameOfFilters(size_t index) const;
  // An empty one if none holds for the file.
  SegmentFilters AcceptSavedFilters(std::optional<SegmentFilters> saved_filters,
                                    const FileShape& file);
  bool UnreadableLinesCount(uint64_t group, const query::GroupFilter::Facts& of_group) const;
  void NoteTimes(uint64_t group, const query::GroupFilter::Facts& of_group,
                 LineStatistics& statistics) const;
  Groups PassOverByStatedFacts(const query::RecordFrames* frames, LineStatistics& statistics) const;
  Groups RuleOutByField(File file, size_t field, const SegmentFilters& of_groups, Groups& may_match,
                        LineStatistics& statistics);
  void ChooseFiltersToBuild(const query::RecordFrames* frames, Groups unknown);

  SearchPlan& plan_;
  const uint64_t number_;
  uint64_t group_count_ = kGroupsPerSegment;
  bool ends_file_ = false;
  Groups to_read_;
  Groups needs_filters_;
  bool has_outdated_filters_ = false;
  // For each group that has new filters: its number, whether it is settled, and its filters.
  std::string new_filters_;
  SpillBuffer::SpilledRanges spilled_new_filters_;
};

}  // namespace framefs
