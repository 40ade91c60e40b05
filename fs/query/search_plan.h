// What the files of one pass share, and what each of them tells it.
#pragma once

#include "cache/base/allowance.h"
#include "cache/index/index_store.h"
#include "formats/query/line_time.h"
#include "formats/query/record_matcher.h"
#include "fs/query/match_queue.h"
#include "fs/query/parser_pool.h"

namespace framefs {

enum class SearchGoal {
  kMatches,
  kFilters,  // to build the filters of the fields everywhere
  kTimes,    // to find the earliest and the latest record
  kKinds,    // to find out which files take part
};

// Thread-safe once it is set up.
struct SearchPlan {
  Status CheckWanted() const {
    return has_failed ? absl::CancelledError("its output has failed") : allowance.CheckWanted();
  }

  const query::MatchCriteria criteria;
  const SearchGoal goal;
  const bool only_counts;
  const WorkAllowance allowance;
  IndexStore::QueryBudget index_budget;
  std::atomic<bool> has_failed = false;
  // True once there are too few files left to keep the cores busy.
  std::atomic<bool> has_spare_cores = false;
  SpillBuffer spill_buffer;
  ParserPool parsers;  // last, since its jobs use the rest
};

// What the search of one group of lines, or of one frame of records, has found.
struct GroupResult {
  struct LineCounts {
    uint64_t matches = 0;
    uint64_t unreadable = 0;
  };

  query::GroupOutcome outcome;
  query::TimesSeen stated_times;  // of a frame's records, if those are what the query goes by
  FoundMatches matches;
  Status failure;             // damage, or a record that is past a limit
  bool is_cut_short = false;  // its last line lacks its end
  LineCounts of_unfinished_line;
};

// What the lines of one or more files have shown. A query holds one for each file, so it is packed.
struct LineStatistics {
  // A bit for each of the first fields of the criteria.
  using FieldSet = uint32_t;
  static constexpr size_t kFieldsInSet = 32;
  static FieldSet SetOf(size_t field) { return field < kFieldsInSet ? FieldSet{1} << field : 0; }

  query::TimesSeen times;
  // Of one file. Only its first group tells, so it is the same whatever has been saved.
  int64_t first_time = query::kNoTime;
  uint64_t unreadable_count = 0;  // see query::GroupOutcome
  FieldSet fields_seen = 0;
  FieldSet fields_examined = 0;     // in some group
  FieldSet fields_passed_over = 0;  // some group has been ruled out with no look at them
  bool has_lines : 1 = false;
  bool has_unknown_times : 1 = false;  // of one file
  bool has_trailer : 1 = false;        // of one file; see FileShape
  bool is_unfinished : 1 = false;      // of one file, which is cut short or still being written

  query::OpenLogOutcome without_names = query::OpenLogOutcome::kExact;  // of one file

  // Such a file has durations under a time's name, or an hplog's zeros.
  bool has_only_unlikely_times() const {
    constexpr int64_t kLeastLikely = query::kLeastLikelyUnixTime * query::kSecond;
    return times.latest < kLeastLikely && times.earliest > -kLeastLikely;
  }

  void Add(const LineStatistics& other) {
    times.Add(other.times);
    unreadable_count += other.unreadable_count;
    fields_seen |= other.fields_seen;
    fields_examined |= other.fields_examined;
    fields_passed_over |= other.fields_passed_over;
    has_lines = has_lines || other.has_lines;
  }
};

}  // namespace framefs
