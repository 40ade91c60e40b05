#include "fs/query/growing_result.h"

#include "cache/base/temp_spill.h"

namespace framefs {

GrowingResult::GrowingResult(Engine& engine, SearchRequest request, const std::string& name,
                             Limit limit)
    : engine_(engine), limit_(limit), lines_(MakeTempSpill(name)), request_(std::move(request)) {}

Status GrowingResult::Append(ByteSpan line) {
  failure_to_append_ = limit_.Check(lines_->size() + line.size());
  if (failure_to_append_.ok()) failure_to_append_ = lines_->Append(line).status();
  return failure_to_append_;
}

StatusOr<SearchResult> GrowingResult::Fill(SearchScope& scope, WorkAllowance allowance) {
  const MutexLock lock(mutex_);
  SearchRequest first = request_;
  first.allowance = allowance;
  if (scope.walks.empty()) progress_.bookmarks.resize(1);
  return Search(engine_, scope, first, {append_, OkStatus}, &progress_);
}

StatusOr<SlicedContent> GrowingResult::GoOn(IndexedVersionPtr longer) {
  const MutexLock lock(mutex_);
  SearchScope scope;
  scope.AddFile(std::move(longer));
  scope.Sort(engine_);
  Status failure = failure_to_append_;
  if (failure.ok()) {
    const StatusOr<PassResult> pass =
        SearchOn(engine_, scope, request_, {append_, OkStatus}, progress_);
    failure = pass.ok() ? pass->files[0].failure : pass.status();
    if (!failure.ok() && !IsPermanent(failure) && failure_to_append_.ok()) return failure;
  }
  SlicedContent content{ByteSourcePtr(lines_)};
  failure.Update(progress_.bookmarks[0].damage);
  content.EndWith(failure);
  return content;
}

}  // namespace framefs
