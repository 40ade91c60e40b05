// The matches of a query in a temporary file. For a query on one file, it can take in those that
// the file has gained.
#pragma once

#include "formats/core/spill.h"
#include "fs/query/search.h"

namespace framefs {

// Matches are only ever appended, so each content that it gives extends the earlier ones.
// Thread-safe.
class GrowingResult {
 public:
  GrowingResult(Engine& engine, SearchRequest request, const std::string& name, Limit limit);

  // To be called once, and first.
  StatusOr<SearchResult> Fill(SearchScope& scope, WorkAllowance allowance);
  // Searches what a longer version of the file has gained. The content ends with any failure that
  // lasts. After any other, the next call goes on where this one has stopped.
  StatusOr<SlicedContent> GoOn(IndexedVersionPtr longer);

  const SpillPtr& lines() const { return lines_; }

 private:
  Status Append(ByteSpan line);

  Engine& engine_;
  const Limit limit_;
  const SpillPtr lines_;
  const std::function<Status(size_t, ByteSpan)> append_ = [this](size_t, ByteSpan line) {
    return Append(line);
  };
  Status failure_to_append_;  // The search calls Append on any thread, while mutex_ is held.
  Mutex mutex_;
  SearchRequest request_ ABSL_GUARDED_BY(mutex_);
  SearchProgress progress_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace framefs
