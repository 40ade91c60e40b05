// Sends the matches of a search's files on, in the order of their times.
#pragma once

#include <optional>
#include <queue>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "fs/query/file_search.h"
#include "fs/query/merge_order.h"
#include "fs/query/search.h"

namespace framefs {

// A match can be sent only while every other file has shown a later one, or has ended. Files are
// named by their index in `order`. Not thread-safe.
class MatchMerger {
 public:
  struct Sinks {
    MatchSink sink;
    BeforeWaiting before_waiting;
  };

  // `order` is the scope's MergeOrder, and must outlive this.
  MatchMerger(const SearchScope& scope, const std::vector<size_t>& order, Sinks sinks);

  // To be called after each FileSearch::Fill.
  void Add(size_t file, FileSearch& search);

  // These two are for a file in the middle of Fill. A failure of the output ends that file's search
  // as cancelled, and is kept in output_failure().
  //
  // Sends what is certain to come next. Every other file must have been added.
  Status SendInOrder(size_t file, FileSearch& search);
  Status SendOutOfOrder(size_t file, FileSearch& search);

  struct WaitingFile {
    size_t file;
    FileSearch* search;
  };
  // Sends matches until a file must be filled, and takes that file out. Nothing at the end.
  StatusOr<std::optional<WaitingFile>> SendUntilAFileRunsOut();

  bool has_sent() const { return has_sent_; }
  const Status& output_failure() const { return output_failure_; }

 private:
  struct NextMatch {
    MergeKeys::MergeKey key;
    WaitingFile of;

    bool operator>(const NextMatch& other) const { return key > other.key; }
  };

  // The search must have a next match.
  NextMatch NextMatchOf(size_t file, FileSearch& search) const;
  // A match that has no time at all must wait for the older rotations of its log.
  std::optional<size_t> RotationToWaitFor(const NextMatch& match);
  void SendNextOf(size_t file, FileSearch& search);
  void SendEarliest();
  Status FlushForFill();

  const std::vector<size_t>& order_;
  const MergeKeys keys_;
  const Sinks sinks_;
  std::priority_queue<NextMatch, std::vector<NextMatch>, std::greater<>> next_matches_;
  std::vector<WaitingFile> run_out_;  // they have not ended, so their next match is unknown
  std::vector<bool> is_unfinished_;
  std::vector<bool> older_ones_have_finished_;
  absl::flat_hash_map<size_t, WaitingFile> waiting_for_rotation_;  // by that rotation
  Buffer line_;
  bool has_sent_ = false;
  Status output_failure_;
};

}  // namespace framefs
