#include "fs/follow/last_frames.h"

#include "fs/query/line_scanner.h"

namespace framefs {

StatusOr<LayoutPtr> LastFramesOf(OpenContainer& container, uint64_t position) {
  constexpr size_t kMostKept = 256;
  // A scan goes over an unfinished last frame again, and starts at the end of the one before.
  constexpr size_t kLeastKept = 2;
  const LayoutPtr layout = container.version()->layout.Peek();
  if (layout == nullptr || layout->frames.size() <= kMostKept || position == 0) return nullptr;
  ASSIGN_OR_RETURN(const bool needs_all_frames, container.HasHashToCheck());
  if (needs_all_frames) return nullptr;
  const size_t most = layout->frames.size() - kLeastKept;
  if (container.format().stores_records()) {
    const size_t count = std::min(position - layout->left_out.frame_count, most);
    return std::make_shared<const Layout>(layout->WithoutFirst(count, 0));
  }
  // The search has gone on past damage in the same way.
  ASSIGN_OR_RETURN(SeekIndexPtr index, container.GetView());
  if (index->frame_count() < layout->frames.size()) {
    ASSIGN_OR_RETURN(index, container.GetPartial());
  }
  ASSIGN_OR_RETURN(const uint64_t line, StartOfLineAt(container, SlicedContent(index),
                                                      std::min(position, index->size())));
  if (line <= index->offsets[0]) return nullptr;
  // The next search looks for the newline before that line.
  const size_t count = std::min(index->FrameAt(line - 1), most);
  if (count == 0) return nullptr;
  return std::make_shared<const Layout>(layout->WithoutFirst(count, index->offsets[count]));
}

}  // namespace framefs
