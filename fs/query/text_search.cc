// The search of a file of lines. It reads the runs of groups that may match, a segment at a time.
#include <algorithm>

#include "formats/core/digest.h"
#include "fs/query/file_search.h"
#include "fs/query/line_scanner.h"
#include "fs/query/sizing_search.h"

namespace framefs {
namespace {

// The bytes whose lines are searched.
struct TextOfFile {
  SlicedContent content;
  FileShape shape;
  std::optional<Layout::Stop> stop;  // if nothing but that keeps the view from going on
};

// It may be plain lines that a writer has appended. A line end or a size cannot be.
bool HasLongTrailer(const Layout& layout, uint64_t file_size) {
  constexpr uint64_t kLongestHarmless = 4;
  if (layout.stop || layout.skipped.empty()) return false;
  const Layout::Gap last = layout.skipped.back();
  return last.end == file_size && last.end - last.begin > kLongestHarmless;
}

// A view ends at the first damage whose size nothing states. The lines after it are searched too.
StatusOr<TextOfFile> LoadText(OpenContainer& container) {
  TextOfFile text;
  ASSIGN_OR_RETURN(text.content, container.GetContent());
  const Status failure = text.content.failure();
  const LayoutPtr layout = container.version()->layout.Peek();
  const SeekIndexPtr view = container.version()->view.Peek();
  text.shape.rendering_hash = QuickHash(AsBytes(layout == nullptr ? "" : layout->details));
  if (layout != nullptr && view != nullptr && !failure.ok() &&
      view->frame_count() < layout->frames.size()) {
    ASSIGN_OR_RETURN(const SeekIndexPtr partial, container.GetPartial());
    text.content = SlicedContent(partial);
    text.content.EndWith(failure);
    // The groups of `partial` are not those of the view, so their filters must not be mixed.
    ++text.shape.rendering_hash;
  } else if (layout != nullptr) {
    text.stop = layout->stop;
  }
  text.shape.group_count = GroupCountOf(text.content.readable_size());
  text.shape.ends_early = !failure.ok();
  text.shape.has_trailer = layout != nullptr && HasLongTrailer(*layout, container.source()->size());
  return text;
}

// Not thread-safe.
class TextSearch final : private LineSearch::GroupReceiver {
 public:
  explicit TextSearch(FileSearch& search)
      : search_(search), plan_(search.plan), container_(search.container) {}

  Status Run() {
    RETURN_IF_ERROR(container_.CheckHashesAgain());
    RETURN_IF_ERROR(search_.start == 0 ? SearchFromFront() : GoOn());
    if (!IsSearched(search_.outcome.kind)) return OkStatus();
    search_.outcome.statistics.has_lines = shape_.group_count > 0;
    search_.outcome.statistics.has_trailer = shape_.has_trailer;
    if (!shape_.ends_early && !search_.needs_end) return OkStatus();
    RETURN_IF_ERROR(LoadTextOnce());
    ASSIGN_OR_RETURN(const uint64_t end, EndOfLines());
    if (end >= search_.start) search_.EndAt(end);
    return shape_.ends_early ? search_.CheckStop(text_->stop, content().failure()) : OkStatus();
  }

 private:
  const SlicedContent& content() const { return text_->content; }
  SegmentPlan::File file() const { return {container_, shape_, nullptr}; }

  StatusOr<uint64_t> EndOfLines() const {
    return container_.has_view() ? content().readable_size() : EndOfText(*container_.source());
  }

  // A file whose saved filters rule it all out needs no index.
  Status LoadTextOnce() {
    if (text_ != nullptr) return OkStatus();
    ASSIGN_OR_RETURN(TextOfFile text, LoadText(container_));
    if (shape_.group_count > 0 && shape_.rendering_hash != text.shape.rendering_hash)
      return SourceChanged();
    shape_ = text.shape;
    text_ = std::make_unique<TextOfFile>(std::move(text));
    return OkStatus();
  }

  Status SearchFromFront() {
    std::optional<SegmentFilters> filters = SegmentFilters::Load(
        container_, SegmentFilters::NameForGroups(0, plan_.criteria.time_fields));
    if (filters && filters->is_current) {
      shape_ = filters->file;
    } else {
      ASSIGN_OR_RETURN(search_.outcome.kind, KindOfFile(container_));
      if (!IsSearched(search_.outcome.kind)) return OkStatus();
      // After growth, only the new part is decoded.
      RETURN_IF_ERROR(container_.has_view() && !filters ? SearchWhileSizing() : LoadTextOnce());
    }
    while (segment_ != nullptr || next_group_ < shape_.group_count) {
      if (segment_ == nullptr) BeginSegment(std::exchange(filters, {}));
      RETURN_IF_ERROR(SearchRestOfSegment());
      RETURN_IF_ERROR(segment_->SaveNewFilters(file()));
      segment_.reset();
    }
    return OkStatus();
  }

  // What is learnt cannot be saved before the file's shape is known, so full segments wait.
  Status SearchWhileSizing() {
    std::vector<std::unique_ptr<SegmentPlan>> full_segments;
    const auto take = [&](GroupResult result) -> Status {
      if (next_group_ % kGroupsPerSegment == 0) {
        if (segment_ != nullptr) {
          RETURN_IF_ERROR(segment_->SpillNewFilters());
          full_segments.push_back(std::move(segment_));
        }
        segment_ = std::make_unique<SegmentPlan>(plan_, next_group_ / kGroupsPerSegment);
      }
      if (text_ != nullptr) segment_->SetGroupCountOfFile(shape_.group_count);
      return OnGroup(std::move(result));
    };
    SizingSearch sizing(plan_, take);
    RETURN_IF_ERROR(container_.MakeView(sizing.feeder()));
    RETURN_IF_ERROR(LoadTextOnce());
    ASSIGN_OR_RETURN(const LayoutPtr layout, container_.GetLayout());
    if (!shape_.ends_early && !layout->stop && layout->flaw.empty())
      RETURN_IF_ERROR(sizing.Finish(content().readable_size()));
    for (const auto& full : full_segments) RETURN_IF_ERROR(full->SaveNewFilters(file()));
    if (segment_ != nullptr) segment_->SetGroupCountOfFile(shape_.group_count);
    return OkStatus();
  }

  void BeginSegment(std::optional<SegmentFilters> first_filters) {
    uint64_t number = next_group_ / kGroupsPerSegment;
    // copytruncate leaves a hole as large as all that was ever written.
    if (!container_.has_view() && container_.version()->stat().is_sparse())
      number = container_.version()->StoredContent().NextData(number * kSegmentSize) / kSegmentSize;
    if (number > 0) first_filters.reset();
    segment_ = std::make_unique<SegmentPlan>(plan_, file(), number, std::move(first_filters),
                                             search_.outcome.statistics);
    next_group_ = segment_->first_group();
  }

  Status SearchRestOfSegment() {
    const uint64_t first = segment_->first_group();
    const uint64_t end = first + segment_->group_count();
    while (next_group_ < end) {
      uint64_t end_of_run = next_group_;
      while (end_of_run < end && segment_->must_read(end_of_run - first)) ++end_of_run;
      if (end_of_run == next_group_) {
        ++next_group_;
      } else {
        RETURN_IF_ERROR(ReadGroupsBefore(end_of_run));
      }
    }
    return OkStatus();
  }

  // The new bytes have no filters, and are too few to be worth any.
  Status GoOn() {
    RETURN_IF_ERROR(LoadTextOnce());
    ASSIGN_OR_RETURN(const uint64_t end, EndOfLines());
    if (end < search_.start) return OkStatus();
    ASSIGN_OR_RETURN(next_line_start_, StartOfLineAt(container_, content(), search_.start));
    next_group_ = next_line_start_ / kGroupSize;
    return ReadGroupsBefore(GroupCountOf(end));
  }

  Status ReadGroupsBefore(uint64_t end) {
    RETURN_IF_ERROR(LoadTextOnce());
    container_.set_reads_ahead(plan_.has_spare_cores);
    LineSearch lines(plan_, *this, next_group_);
    // The bytes before a group may be in a piece that has left the cache.
    const uint64_t begin = std::max(next_group_ * kGroupSize, next_line_start_);
    LineSplitter splitter(lines, {begin, end * kGroupSize, begin == next_line_start_});
    Status scanned = ScanLines(container_, content(), splitter);
    next_line_start_ = splitter.next_line_start();
    RETURN_IF_ERROR(plan_.CheckWanted());
    if (scanned.ok()) lines.EndGroupsBefore(end, splitter.met_the_end());
    RETURN_IF_ERROR(lines.Finish());
    return scanned;
  }

  bool NeedsFilters(uint64_t group) override {
    return segment_ != nullptr && segment_->needs_filters(group % kGroupsPerSegment);
  }

  Status OnGroup(GroupResult result) override {
    const uint64_t group = next_group_++;
    // While a file is being sized, a group comes only once later bytes have been decoded.
    const bool is_last = text_ != nullptr && next_group_ * kGroupSize > content().readable_size();
    return search_.Take(std::move(result), segment_.get(), group % kGroupsPerSegment, is_last);
  }

  FileSearch& search_;
  SearchPlan& plan_;
  OpenContainer& container_;
  FileShape shape_;
  std::unique_ptr<TextOfFile> text_;
  std::unique_ptr<SegmentPlan> segment_;  // null if no filters are used
  uint64_t next_group_ = 0;
  uint64_t next_line_start_ = 0;  // of the first line that the last run has left, or 0
};

}  // namespace

Status SearchLines(FileSearch& search) { return TextSearch(search).Run(); }

}  // namespace framefs
