// What a virtual file is made of. Everything here is immutable once shared.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "formats/core/renderer.h"

namespace framefs {

class SlicePages;
class StreamIndexes;  // the cache's own

// A renderer's frames with their decoded offsets.
struct SeekIndex {
  uint64_t id = 0;  // where it is equal, a frame at one place in the source has the same bytes
  RendererPtr renderer;
  std::vector<uint64_t> offsets;    // one per frame, then the total
  std::vector<bool> streamed;       // per frame: too large or too slow to decode whole
  std::map<size_t, Status> damage;  // frames that could not be measured
  Status stop;                      // why the bytes after the last frame cannot be had
  bool salvages = false;            // a frame gives what decodes, whatever its checks say
  std::shared_ptr<StreamIndexes> stream_indexes;
  // The QuickHash of each frame that has passed a HashCheck. A streamed frame has its own hashes.
  std::vector<uint64_t> frame_hashes;

  size_t frame_count() const { return offsets.size() - 1; }
  uint64_t size() const { return offsets.back(); }
  uint64_t FrameSize(size_t frame) const { return offsets[frame + 1] - offsets[frame]; }

  // The frame that holds `offset`, which is below size().
  size_t FrameAt(uint64_t offset) const {
    return static_cast<size_t>(std::ranges::upper_bound(offsets, offset) - offsets.begin()) - 1;
  }

  // Whether it starts with all the bytes of `earlier`.
  bool Extends(const SeekIndex& earlier) const;
};

using SeekIndexPtr = std::shared_ptr<const SeekIndex>;

// The size of a range that stands for bytes that cannot be had. It holds a whole page wherever it
// starts.
inline constexpr uint64_t kFailingSize = 8 * kKiB;

// A byte range of either decoded frames or stored bytes. With neither, it is a hole.
struct Slice {
  SeekIndexPtr index;
  ByteSourcePtr stored;
  uint64_t offset = 0;
  uint64_t size = 0;
  uint64_t position = 0;  // in the content
  bool foreign = false;   // of another container, which errors must then name

  bool is_hole() const { return index == nullptr && stored == nullptr; }
  uint64_t end_position() const { return position + size; }
  // Where a position of the content lies in the index's view, or in the stored bytes.
  uint64_t OffsetOf(uint64_t at) const { return offset + (at - position); }
  // The way back, up to the slice's end.
  uint64_t PositionOf(uint64_t at) const { return position + std::min(at - offset, size); }
};

// A run of slices, and perhaps a range after them that fails.
class SlicedContent {
 public:
  SlicedContent() = default;
  explicit SlicedContent(const SeekIndexPtr& index) {
    AppendHole(index->offsets[0]);  // see Layout::left_out
    Append(index, index->offsets[0], index->size());
    EndWith(index->stop);
  }
  explicit SlicedContent(const ByteSourcePtr& stored) {
    Append({nullptr, stored, 0, stored->size()});
  }

  // See SlicePages::Join. Nothing may be appended to it.
  SlicedContent(std::shared_ptr<const SlicePages> pages, uint64_t size)
      : pages_(std::move(pages)), readable_size_(size) {}
  static SlicedContent OfText(std::string text) {
    return SlicedContent(std::make_shared<StringSource>(std::move(text)));
  }

  // Adds the decoded bytes from `begin` up to `end`.
  void Append(SeekIndexPtr index, uint64_t begin, uint64_t end) {
    Append({.index = std::move(index), .offset = begin, .size = end - begin});
  }
  void AppendForeign(SeekIndexPtr index, uint64_t begin, uint64_t end) {
    Append({.index = std::move(index), .offset = begin, .size = end - begin, .foreign = true});
  }
  void AppendHole(uint64_t size) { Append({.size = size}); }
  // Adds a range of `other`, as far as that is readable.
  void AppendPart(const SlicedContent& other, uint64_t begin, uint64_t end);
  // Sets what follows the slices: `size` bytes that fail with `failure`, or nothing for success.
  void EndWith(const Status& failure, uint64_t size = kFailingSize) {
    failure_ = failure;
    failing_size_ = failure.ok() ? 0 : size;
  }

  uint64_t size() const { return readable_size_ + failing_size_; }
  uint64_t readable_size() const { return readable_size_; }
  const Status& failure() const { return failure_; }

  // The slice that holds `position`, which is below readable_size().
  Slice SliceAt(uint64_t position) const;
  // Whether it starts with all the readable bytes of `earlier`.
  bool Extends(const SlicedContent& earlier) const;

  // As lseek(2) finds them; size() if there is none.
  uint64_t NextData(uint64_t position) const;
  uint64_t NextHole(uint64_t position) const;

 private:
  void Append(Slice slice) {
    if (slice.size == 0) return;
    slice.position = readable_size_;
    readable_size_ += slice.size;
    slices_.push_back(std::move(slice));
  }

  std::vector<Slice> slices_;
  std::shared_ptr<const SlicePages> pages_;  // instead of slices_
  uint64_t readable_size_ = 0;
  uint64_t failing_size_ = 0;
  Status failure_;
};

using SlicedContentPtr = std::shared_ptr<const SlicedContent>;

}  // namespace framefs
