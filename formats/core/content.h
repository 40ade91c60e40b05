// What a virtual file is made of. Everything here is immutable once shared.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "formats/core/renderer.h"

namespace framefs {

// A renderer's frames with their decoded offsets.
struct SeekIndex {
  uint64_t id = 0;  // equal only where the decoded bytes are
  RendererPtr renderer;
  std::vector<uint64_t> offsets;    // one per frame, then the total
  std::vector<bool> streamed;       // per frame: too large or too slow to decode whole
  std::map<size_t, Status> damage;  // frames that could not be measured

  size_t frame_count() const { return offsets.size() - 1; }
  uint64_t size() const { return offsets.back(); }
  uint64_t FrameSize(size_t frame) const { return offsets[frame + 1] - offsets[frame]; }

  // The frame that holds `offset`, which is below size().
  size_t FrameAt(uint64_t offset) const {
    return static_cast<size_t>(std::ranges::upper_bound(offsets, offset) - offsets.begin()) - 1;
  }
};

using SeekIndexPtr = std::shared_ptr<const SeekIndex>;

// A byte range of either decoded frames or stored bytes.
struct Slice {
  SeekIndexPtr index;
  SourcePtr stored;  // where there is no index
  uint64_t offset = 0;
  uint64_t size = 0;
  uint64_t position = 0;  // in the content
  bool foreign = false;   // of another container, which errors must then name

  uint64_t end_position() const { return position + size; }
  // Where a position of the content lies in the index's view, or in the stored bytes.
  uint64_t OffsetOf(uint64_t at) const { return offset + (at - position); }
  // The way back, up to the slice's end.
  uint64_t PositionOf(uint64_t at) const { return position + std::min(at - offset, size); }
};

// A run of slices.
class Content {
 public:
  Content() = default;
  explicit Content(const SeekIndexPtr& index) { Append(index, 0, index->size()); }
  explicit Content(const SourcePtr& stored) { Append({nullptr, stored, 0, stored->size()}); }

  static Content OfText(std::string text) {
    return Content(std::make_shared<StringSource>(std::move(text)));
  }

  // Adds the decoded bytes from `begin` up to `end`.
  void Append(SeekIndexPtr index, uint64_t begin, uint64_t end) {
    Append({.index = std::move(index), .offset = begin, .size = end - begin});
  }
  void AppendForeign(SeekIndexPtr index, uint64_t begin, uint64_t end) {
    Append({.index = std::move(index), .offset = begin, .size = end - begin, .foreign = true});
  }

  uint64_t size() const { return size_; }
  const std::vector<Slice>& slices() const { return slices_; }

  // The slice that holds `position`, which is below size().
  const Slice& SliceAt(uint64_t position) const {
    return *(std::ranges::upper_bound(slices_, position, {}, &Slice::position) - 1);
  }

 private:
  void Append(Slice slice) {
    if (slice.size == 0) return;
    slice.position = size_;
    size_ += slice.size;
    slices_.push_back(std::move(slice));
  }

  std::vector<Slice> slices_;
  uint64_t size_ = 0;
};

using ContentPtr = std::shared_ptr<const Content>;

}  // namespace framefs
