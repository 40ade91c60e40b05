// Searches one file once, from front to back, and builds its filters on the way.
#pragma once

#include <optional>

#include "fs/logs/file_kind.h"
#include "fs/query/segment_plan.h"

namespace framefs {

// Where the search of a file has ended, so that it can go on once the file has grown.
struct Bookmark {
  // The number of bytes that have been searched, or of frames if the format stores records. If it
  // lies within a line, that line is searched again.
  uint64_t position = 0;
  // The search that goes on finds so many matches first that have been sent already.
  uint64_t sent_count = 0;
  Status damage;  // the first before that position
};

struct FileOutcome {
  FileKind kind = FileKind::kRecords;
  bool ends_in_unreadable_line = false;  // that line lacks its end, and the statistics count it
  uint64_t match_count = 0;
  LineStatistics statistics;
  Status failure;
};

// Is given the next matches of a file, and the time of its first record.
using FileMatchSink = absl::FunctionRef<Status(SpillBuffer::SpilledRanges, int64_t first_time)>;

// It goes on past damage. If `bookmark` is not null, it starts there and moves it on. Thread-safe.
FileOutcome SearchFile(Engine& engine, SearchPlan& plan, IndexedVersionPtr version,
                       Bookmark* bookmark, FileMatchSink sink);

// One call of SearchFile, as SearchLines and SearchFrames see it. Not thread-safe.
class FileSearch {
 public:
  FileSearch(SearchPlan& its_plan, OpenContainer& its_container, const Bookmark* bookmark,
             FileMatchSink sink)
      : plan(its_plan),
        container(its_container),
        start(bookmark == nullptr ? 0 : bookmark->position),
        needs_end(bookmark != nullptr),
        sink_(sink) {}

  // Is given the groups in order. `segment` is null where no filters are used.
  Status Take(GroupResult result, SegmentPlan* segment, uint64_t group, bool may_grow);
  // To be called once all groups have been taken.
  void EndAt(uint64_t position) { end = {position, sent_in_last_line_, outcome.failure}; }
  // For a file that stops early. It may merely be in the middle of a write, which is no failure.
  Status CheckStop(const std::optional<Layout::Stop>& stop, const Status& damage);

  SearchPlan& plan;
  OpenContainer& container;
  const uint64_t start;  // see Bookmark::position
  const bool needs_end;
  FileOutcome outcome;
  std::optional<Bookmark> end;

 private:
  const FileMatchSink sink_;
  uint64_t sent_in_last_line_ = 0;
};

// For a file of lines, and for a format that stores records.
Status SearchLines(FileSearch& search);
Status SearchFrames(FileSearch& search);

}  // namespace framefs
