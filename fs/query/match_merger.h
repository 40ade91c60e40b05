// Sends the matches of a search's files on, in the order of their times.
#pragma once

#include <queue>
#include <vector>

#include "fs/logs/search_scope.h"
#include "fs/query/match_queue.h"

namespace framefs {

// Calls may come from any thread, but one at a time.
struct MatchSinks {
  // For a pass that has another goal than matches.
  static MatchSinks None();

  // Is given the index of a file in the scope, and one of its lines with a newline.
  absl::FunctionRef<Status(size_t file, ByteSpan line)> take;
  // Is called before a wait, so that what has been found can be shown.
  absl::FunctionRef<Status()> flush;
};

// A match is sent as soon as every other file has shown a later one, or has ended. Equal times go
// by the paths of the views, but a rotation goes before a newer one that is just beginning. Files
// are named by their indexes in the scope. After a failure, every call gives it again. Thread-safe.
class MatchMerger {
 public:
  // A file's first match is no earlier than its entry in `earliest`.
  MatchMerger(const SearchScope& scope, std::span<const int64_t> earliest, MatchSinks sinks);

  // `first_time` is that of the file's first record.
  Status Add(size_t file, SpillBuffer::SpilledRanges matches, int64_t first_time);
  Status End(size_t file);
  // The file's first matches have been sent by an earlier search.
  void Skip(size_t file, uint64_t count);
  // The file's matches will be added again from the first on. None is sent twice.
  void StartOver(size_t file);

 private:
  static constexpr size_t kNoFile = SIZE_MAX;

  struct Input {
    MatchQueue matches;
    int64_t first_time = 0;
    uint64_t popped_count = 0;
    uint64_t sent_count = 0;
    size_t older_rotation = kNoFile;  // the next older one that may not have finished
    size_t waiting_rotation = kNoFile;
    uint32_t rank = 0;  // Memory would run out long before these two overflow.
    uint32_t rank_at_its_start = 0;
    bool has_older_rotation = false;
    bool has_ended = false;
    bool has_finished = false;  // all its matches have been sent
  };
  // A file's next match has this key, or a later one.
  struct Key {
    int64_t time;
    uint32_t rank;
    size_t file;

    auto operator<=>(const Key&) const = default;
  };

  void Rank(const SearchScope& scope) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Key KeyOf(size_t file) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool WaitsForOlderRotation(Key key) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Status SendWhatIsCertain() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const MatchSinks sinks_;
  const uint64_t read_size_;
  Mutex mutex_;
  std::vector<Input> inputs_ ABSL_GUARDED_BY(mutex_);
  // It has one key for each file that has not finished, unless that waits for a rotation.
  std::priority_queue<Key, std::vector<Key>, std::greater<>> keys_ ABSL_GUARDED_BY(mutex_);
  Status failure_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
