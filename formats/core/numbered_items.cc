#include "formats/core/numbered_items.h"

#include <charconv>

#include "absl/strings/strip.h"

namespace framefs {

std::optional<uint64_t> ParseNumber(absl::string_view text) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return value;
}

StatusOr<ItemRange> ParseItemRange(absl::string_view name, absl::string_view one_suffix,
                                   absl::string_view many_suffix) {
  const size_t dots = name.find("..");
  if (!absl::ConsumeSuffix(&name, dots == absl::string_view::npos ? one_suffix : many_suffix)) {
    return NoSuchName();
  }
  const std::optional<uint64_t> first = ParseNumber(name.substr(0, dots));
  if (!first) return NoSuchName();
  const std::optional<uint64_t> end = dots == absl::string_view::npos
                                          ? *first + 1
                                          : ParseNumber(absl::ClippedSubstr(name, dots + 2));
  if (!end) return NoSuchName();
  if (*end < *first) return NoSuchName("the range ends before it starts");
  return ItemRange{*first, *end};
}

Status PastTheLast(const char* items, uint64_t count) {
  return NoSuchName("the file has ", count, " ", items, ", counted from 0; the widest range is 0..",
                    count);
}

ExtraListing ListItems(uint64_t count, const char* suffix) {
  return {{}, count, [suffix](uint64_t i) {
            return ExtraListing::Entry{absl::StrCat(i, suffix), ExtraKind::kFile};
          }};
}

namespace {

StatusOr<ExtraKind> ClassifyChunks(ExtraPath path) {
  RETURN_IF_ERROR(path.size() == 1 ? ParseItemRange(path[0], "", "").status() : NoSuchName());
  return ExtraKind::kFile;
}

StatusOr<ExtraListing> ListChunks(Container& container, ExtraPath) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  return ListItems(layout->frames.size(), "");
}

StatusOr<SlicedContent> OpenChunks(Container& container, ExtraPath path) {
  ASSIGN_OR_RETURN(const ItemRange range, ParseItemRange(path[0], "", ""));
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
  if (range.end > view->frame_count()) {
    RETURN_IF_ERROR(view->stop);
    return PastTheLast("chunks", view->frame_count());
  }
  SlicedContent content;
  content.Append(view, view->offsets[range.begin], view->offsets[range.end]);
  return content;
}

}  // namespace

Extra ChunksExtra() { return {"chunks", OpenChunks, ClassifyChunks, ListChunks}; }

}  // namespace framefs
