// A query on one file: it reads the groups that may match, a few at a time, and learns on the way.
#pragma once

#include <atomic>
#include <bitset>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/open_container.h"
#include "formats/query/line_matcher.h"
#include "fs/query/lesson.h"
#include "fs/query/line_scanner.h"
#include "fs/query/stash.h"

namespace framefs {

// What the files of one search share. Thread-safe once it is set up.
struct SearchPlan {
  const query::Query& query;
  query::TimeRange range;
  std::vector<std::string> fields;  // to learn; at least one, and all of the query's
  bool only_learns = false;
  std::function<Status()> check_wanted;
  Stash stash;
};

// What the lines of one or more files have shown.
struct LineFacts {
  int64_t earliest = INT64_MAX;
  int64_t latest = INT64_MIN;
  uint64_t fields_seen = 0;  // a bit for each of the plan's first fields

  void Add(const LineFacts& other);
};

// Not thread-safe.
class FileSearch {
 public:
  struct Match {
    int64_t time;   // its own, or that of the match before it
    uint64_t size;  // with its newline
  };

  FileSearch(SearchPlan& plan, VersionPtr version) : plan_(plan), version_(std::move(version)) {}

  // Goes on until it has matches for about so many bytes, or has ended. Call it while there is no
  // next match. A failure ends the search of this file, and is kept.
  void Fill(Engine& engine, uint64_t enough, bool reads_ahead);
  bool has_ended() const { return version_ == nullptr; }
  const std::optional<Match>& next() const { return next_; }
  // Hands the next match to `sink`.
  Status Pop(Buffer& buffer, ByteSink sink);

  // False only if that is known.
  bool takes_part() const { return takes_part_; }
  const LineFacts& facts() const { return facts_; }
  const Status& failure() const { return failure_; }

 private:
  class Round;

  // The segment that is being searched.
  struct Segment {
    uint64_t number = 0;
    uint64_t count = 0;  // of its groups
    uint64_t known = 0;  // groups that have a summary of every field
    uint64_t next = 0;
    std::bitset<kGroupsPerSegment> may_match;
    std::vector<Stash::Parcel> news;  // the summaries from `known` on, field by field in each group
  };

  Status FindNext(Buffer& buffer);

  SearchPlan& plan_;
  VersionPtr version_;
  std::optional<FileFacts> file_;
  std::optional<Segment> segment_;
  uint64_t next_segment_ = 0;
  bool takes_part_ = true;
  LineFacts facts_;
  Status failure_;

  int64_t last_time_ = INT64_MIN;
  std::vector<Stash::Parcel> found_;  // each has whole matches: a Match, and then its line
  size_t parcel_ = 0;
  uint64_t offset_ = 0;  // in that parcel
  std::optional<Match> next_;
};

}  // namespace framefs
