#include "formats/core/slice_pages.h"

#include <algorithm>

namespace framefs {
namespace {

class FailingSource final : public ByteSource {
 public:
  FailingSource(uint64_t size, Status failure) : size_(size), failure_(std::move(failure)) {}

  uint64_t size() const override { return size_; }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t, MutableBytes) const override { return failure_; }

  const uint64_t size_;
  const Status failure_;
  const std::string path_;
};

}  // namespace

StatusOr<SlicedContent> SlicePages::Join(size_t page_count, Loader load) {
  if (page_count <= 1) return load(0);
  const auto pages = std::make_shared<SlicePages>(std::move(load));
  SlicedContent last;
  for (size_t page = 0; page < page_count && last.failure().ok(); ++page) {
    ASSIGN_OR_RETURN(last, pages->load_(page));
    pages->starts_.push_back(pages->starts_.back() + last.readable_size());
  }
  SlicedContent joined(pages, pages->starts_.back());
  joined.EndWith(last.failure(), last.size() - last.readable_size());
  return joined;
}

StatusOr<SlicedContentPtr> SlicePages::Page(size_t page) const {
  std::unique_lock lock(mutex_);
  for (const LoadedPage& loaded : recent_) {
    if (loaded.content != nullptr && loaded.page == page) return loaded.content;
  }
  lock.unlock();
  ASSIGN_OR_RETURN(SlicedContent content, load_(page));
  if (content.readable_size() != starts_[page + 1] - starts_[page])
    return absl::AbortedError("the list of its parts changed while it was in use");
  const auto shared = std::make_shared<const SlicedContent>(std::move(content));
  lock.lock();
  std::shift_right(recent_.begin(), recent_.end(), 1);
  recent_[0] = {page, shared};
  return shared;
}

Slice SlicePages::At(uint64_t position) const {
  const auto page =
      static_cast<size_t>(std::ranges::upper_bound(starts_, position) - starts_.begin()) - 1;
  const uint64_t start = starts_[page];
  const StatusOr<SlicedContentPtr> content = Page(page);
  if (!content.ok()) {
    const uint64_t size = starts_[page + 1] - start;
    return {.stored = std::make_shared<FailingSource>(size, content.status()),
            .size = size,
            .position = start};
  }
  Slice slice = (*content)->SliceAt(position - start);
  slice.position += start;
  return slice;
}

}  // namespace framefs
