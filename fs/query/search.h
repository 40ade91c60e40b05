// A query on one file or on all files below a folder, for a mount and for `framefs find`.
// Thread-safe.
#pragma once

#include "fs/query/remarks.h"
#include "fs/query/search_pass.h"

namespace framefs {

// How far a query has got, so that it can go on.
struct SearchProgress {
  std::optional<int64_t> day;       // that a time without a date is on, once some record has told
  std::vector<Bookmark> bookmarks;  // either none, or one for each file of the scope
};

struct SearchResult {
  struct SearchedFile {
    size_t file;
    uint64_t match_count;
  };

  std::vector<SearchedFile> searched;  // the files that take part, in the scope's order
  std::vector<LeftOutFile> left_out;   // only for SearchGoal::kKinds
  std::vector<SearchScope::Failure> failures;
  Remarks remarks;
  bool all_filters_fit = true;  // in index_size
};

// How often a query begins anew after a file has changed under it, if nobody has seen its matches.
inline constexpr int kTriesOfAQuery = 4;

// Opens the scope, and sends its matches merged by time. Goes on past a file that fails.
// InvalidArgument for a time without a date that could be on several days. `progress` may be null.
StatusOr<SearchResult> Search(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSinks sinks, SearchProgress* progress = nullptr);

// Sends the matches after the bookmarks. The scope must have its order. This makes no remarks, and
// does not report the scope's own failures.
StatusOr<PassResult> SearchOn(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSinks sinks, SearchProgress& progress);

}  // namespace framefs
