// Decides which bytes of a slow file to fetch before they are read.
#pragma once

#include <array>
#include <cstdint>

#include "absl/container/flat_hash_set.h"
#include "cache/base/mutex.h"

namespace framefs {

// A reader that keeps moving forward, if only from header to header, has a window fetched ahead of
// it. The window grows with the way that it has come. Any other read fetches only itself.
// Thread-safe.
class FetchPlanner {
 public:
  struct Range {
    uint64_t begin = 0;
    uint64_t end = 0;

    bool operator==(const Range&) const = default;
  };

  // What begins there has been fetched by itself, so a read of it is no sign of a walk.
  void NoteAnnounced(uint64_t offset);
  // A walk in this range fetches nothing past its end, unless it has come through its neighbours.
  void NotePart(Range part);
  // What to fetch now, which is mostly nothing. It may reach past the end of the file.
  Range NoteRead(Range read);

 private:
  struct Walk {
    uint64_t start = 0;
    uint64_t position = 0;  // the furthest end of its reads
    uint64_t fetched_until = 0;
    uint64_t steps = 0;
    uint64_t last_read_size = 0;
    uint64_t last_used = 0;
    uint64_t end_of_part = 0;  // of the last one that it has been in
    uint64_t part_count = 0;
  };

  static uint64_t LongestHopOf(const Walk& walk);
  Walk& WalkOf(Range read) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // How far a walk that has come to its position may fetch.
  uint64_t LimitOf(Walk& walk) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  std::array<Walk, 8> walks_ ABSL_GUARDED_BY(mutex_);
  std::array<Range, 8> parts_ ABSL_GUARDED_BY(mutex_);  // the last that were noted, newest first
  uint64_t reads_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::flat_hash_set<uint64_t> announced_ ABSL_GUARDED_BY(mutex_);  // the pages where those begin
};

}  // namespace framefs
