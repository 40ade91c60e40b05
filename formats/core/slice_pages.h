// The slices of a file that has too many to keep in memory, such as a sparse member with 200,000
// parts. They are loaded a page at a time, when a read needs them.
#pragma once

#include <array>
#include <functional>
#include <mutex>

#include "formats/core/sliced_content.h"

namespace framefs {

// Thread-safe. Its mutex is not held while it loads.
class SlicePages {
 public:
  // Gives the same bytes for a page each time, and may be called from any thread.
  using Loader = std::function<StatusOr<SlicedContent>(size_t page)>;
  // How many of a format's parts make a page.
  static constexpr size_t kPartsPerPage = 256;

  // The pages one after another, up to the first that ends with a failure. It loads each once.
  static StatusOr<SlicedContent> Join(size_t page_count, Loader load);

  explicit SlicePages(Loader load) : load_(std::move(load)) {}

  // If its page cannot be loaded, the slice is one whose reads fail.
  Slice At(uint64_t position) const;

 private:
  struct LoadedPage {
    size_t page = 0;
    SlicedContentPtr content;
  };

  StatusOr<SlicedContentPtr> Page(size_t page) const;

  const Loader load_;
  std::vector<uint64_t> starts_ = {0};  // of each page, and then the end
  mutable std::mutex mutex_;
  mutable std::array<LoadedPage, 3> recent_;  // the newest first; guarded by mutex_
};

}  // namespace framefs
