// A query on one file: it reads the groups that may match, a few at a time, and builds their
// filters on the way.
#pragma once

#include <memory>
#include <optional>

#include "cache/open_container.h"
#include "fs/query/file_kind.h"
#include "fs/query/match_queue.h"
#include "fs/query/segment_plan.h"

namespace framefs {

// A query holds one for each of its files, so it is kept small. Not thread-safe.
class FileSearch {
 public:
  explicit FileSearch(const IndexedVersion& version);

  // How far one call of Fill goes.
  struct FillLimits {
    uint64_t enough;  // it stops once about so many bytes of matches wait
    // The pass that sizes a file cannot pause, so more may wait then. What does not fit in this is
    // decoded again later.
    uint64_t most_while_sizing;
    bool has_spare_cores;
    // If not, there are very many files, and the search keeps only its place until the next call.
    bool is_kept_open;
    // Is called when there are new matches, and may take them.
    absl::FunctionRef<Status()> offer_matches;
  };

  // Call it while there is no next match. A failure ends the search of this file, and is kept. A
  // version takes much more memory than a search, so the caller may open the file anew for each
  // call.
  void Fill(Engine& engine, SearchPlan& plan, const StatusOr<IndexedVersionPtr>& version,
            const FillLimits& limits);
  bool has_ended() const { return has_ended_; }
  MatchQueue& matches() { return matches_; }

  // kRecords unless it is known to be of another kind.
  FileKind kind() const { return kind_; }
  const LineStatistics& statistics() const { return statistics_; }
  const Status& failure() const { return failure_; }

 private:
  class FillCall;
  using GroupInSegment = uint16_t;
  static_assert(kGroupsPerSegment < UINT16_MAX);

  // Aborted unless the version has the bytes that the search began with.
  Status CheckSameBytes(const IndexedVersion& version) const;

  // Of the version that it began with.
  const uint64_t source_size_;
  const uint64_t stamp_;
  const uint64_t samples_;
  std::optional<FileShape> file_;

  std::unique_ptr<SegmentPlan> segment_;  // that is being searched
  uint64_t next_segment_ = 0;
  uint64_t resume_at_ = 0;  // the start of the first line that the last call has left, or 0
  uint32_t calls_that_started_over_ = 0;  // which have had to decode earlier bytes again
  GroupInSegment next_group_ = 0;
  bool has_ended_ = false;

  FileKind kind_ = FileKind::kRecords;
  LineStatistics statistics_;
  Status failure_;
  MatchQueue matches_;
};

}  // namespace framefs
