// One pass over the files of a scope, on all cores. Each file is searched once, to its end, and its
// matches wait in the merge for their turn. Thread-safe.
#pragma once

#include <functional>

#include "fs/query/file_search.h"
#include "fs/query/match_merger.h"

namespace framefs {

struct SearchRequest {
  query::Query query;
  std::vector<std::string> time_fields;  // tried before the usual ones
  SearchGoal goal = SearchGoal::kMatches;
  std::vector<std::string> fields_to_index;
  WorkAllowance allowance = WorkAllowance::Unlimited();  // the search ends once it is not wanted
  bool only_counts = false;                              // no match is sent
  // Someone may want no more than the first few, and none can be taken back.
  bool shows_matches_at_once = false;
  bool expects_more_files = false;  // Later searches will have others, as for a followed folder.
};

struct PassSettings {
  SearchGoal goal;
  query::TimeRange range;
  std::span<Bookmark> bookmarks;  // either none, or one for each file of the scope
  // Is called for each file that has been searched, one at a time. Its failure ends the pass.
  std::function<Status(const FileOutcome&)> check;
};

struct PassResult {
  std::vector<FileOutcome> files;             // one for each file of the scope
  std::vector<std::string> fields;            // see LineStatistics::FieldSet
  std::optional<uint64_t> index_size_needed;  // if the filters do not all fit
};

// Searches the files in the scope's order. It goes on past one that fails, but not past a failure
// of the sinks.
StatusOr<PassResult> SearchFiles(Engine& engine, SearchScope& scope, const SearchRequest& request,
                                 const PassSettings& settings, MatchSinks sinks);

}  // namespace framefs
