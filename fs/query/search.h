// A query on one file or on all files below a folder, for a mount and for `framefs find`.
// Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "formats/query/query.h"
#include "fs/query/remarks.h"
#include "fs/query/search_scope.h"

namespace framefs {

struct SearchRequest {
  query::Query query;
  std::vector<std::string> time_fields;                  // tried before the usual ones
  std::vector<std::string> fields_to_index;              // if there are any, nothing matches
  WorkAllowance allowance = WorkAllowance::Unlimited();  // the search ends once it is not wanted
  bool keeps_order = true;  // if not, each match is sent as soon as it is found
};

struct SearchResult {
  std::vector<size_t> searched;  // the scope's files that take part, in their MergeOrder
  std::vector<SearchScope::Failure> failures;
  Remarks remarks;
  bool all_filters_fit = true;  // in index_size
};

// Is given the index of a file in the scope, and one of its lines with a newline. Calls may come
// from any thread, but one at a time.
using MatchSink = absl::FunctionRef<Status(size_t file, ByteSpan line)>;
// Is called before a wait, so that what has been found can be shown.
using BeforeWaiting = absl::FunctionRef<Status()>;

// Hands `sink` the matches, merged by time. Goes on past a file that fails. InvalidArgument for a
// time without a date that could be on several days.
StatusOr<SearchResult> Search(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSink sink, BeforeWaiting before_waiting);

struct FileList {
  std::vector<size_t> searched;
  std::vector<LeftOutFile> left_out;
  std::vector<SearchScope::Failure> failures;
};

// Only finds out which files take part.
FileList ListFiles(Engine& engine, const SearchScope& scope);

}  // namespace framefs
