#include "formats/core/sliced_content.h"

#include "formats/core/slice_pages.h"

namespace framefs {

bool SeekIndex::Extends(const SeekIndex& earlier) const {
  if (this == &earlier || earlier.size() == 0) return true;
  if (id != earlier.id || frame_count() < earlier.frame_count() || size() < earlier.size()) {
    return false;
  }
  for (size_t i = 0; i < earlier.frame_count(); ++i) {
    const Frame& before = earlier.renderer->frame(i);
    const uint64_t start = renderer->frame(i).source_offset;
    // Only an unfinished last frame gets longer. An xz stream that is finished becomes its blocks.
    const bool may_grow = i + 1 == earlier.frame_count() && earlier.renderer->IsUnfinished(i);
    if (may_grow && start > before.source_offset)
      return start < before.source_end() || earlier.FrameSize(i) == 0;
    if (start != before.source_offset || FrameSize(i) < earlier.FrameSize(i) ||
        (FrameSize(i) > earlier.FrameSize(i) && !may_grow)) {
      return false;
    }
  }
  return true;
}

Slice SlicedContent::SliceAt(uint64_t position) const {
  if (pages_ != nullptr) return pages_->At(position);
  return *(std::ranges::upper_bound(slices_, position, {}, &Slice::position) - 1);
}

void SlicedContent::AppendPart(const SlicedContent& other, uint64_t begin, uint64_t end) {
  for (end = std::min(end, other.readable_size()); begin < end;) {
    Slice part = other.SliceAt(begin);
    part.size = std::min(end, part.end_position()) - begin;
    part.offset = part.OffsetOf(begin);
    begin += part.size;
    Append(std::move(part));
  }
}

bool SlicedContent::Extends(const SlicedContent& earlier) const {
  if (pages_ != nullptr || earlier.pages_ != nullptr) return pages_ == earlier.pages_;
  const auto continues = [](const Slice& before, const Slice& now) {
    if (now.position != before.position || now.offset != before.offset || now.size < before.size) {
      return false;
    }
    if (before.index != nullptr) return now.index != nullptr && now.index->Extends(*before.index);
    if (before.stored != nullptr)
      return now.stored != nullptr && now.stored->Extends(*before.stored);
    return now.is_hole();
  };
  return slices_.size() >= earlier.slices_.size() &&
         std::equal(earlier.slices_.begin(), earlier.slices_.end(), slices_.begin(), continues);
}

// Decoded bytes always count as data. Stored bytes have the holes of their file.
uint64_t SlicedContent::NextData(uint64_t position) const {
  while (position < readable_size_) {
    const Slice slice = SliceAt(position);
    if (slice.index != nullptr) break;
    position = slice.is_hole() ? slice.end_position()
                               : slice.PositionOf(slice.stored->NextData(slice.OffsetOf(position)));
    if (position < slice.end_position()) break;
  }
  return std::min(position, size());
}

uint64_t SlicedContent::NextHole(uint64_t position) const {
  while (position < readable_size_) {
    const Slice slice = SliceAt(position);
    if (slice.is_hole()) return position;
    position = slice.index != nullptr
                   ? slice.end_position()
                   : slice.PositionOf(slice.stored->NextHole(slice.OffsetOf(position)));
    if (position < slice.end_position()) return position;
  }
  return size();
}

}  // namespace framefs
