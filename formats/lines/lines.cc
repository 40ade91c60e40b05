#include "formats/lines/lines.h"

#include "formats/core/numbered_items.h"
#include "formats/simd/bytes_simd.h"

namespace framefs::lines {
namespace {

constexpr uint64_t kShortestStep = 256 * kKiB;

StatusOr<ItemRange> ParseLines(absl::string_view name) {
  return ParseItemRange(name, ".json", ".jsonl");
}

struct NewlineCount {
  uint64_t newlines = 0;  // in the whole range
  uint64_t position = 0;  // just past the wanted newline, or the range's end
  bool ends_line = true;
};

// Reads up to the `wanted`-th newline from `begin`, or with `count_all` on to `end`.
StatusOr<NewlineCount> CountNewlines(Container& container, const SeekIndexPtr& view, uint64_t begin,
                                     uint64_t end, uint64_t wanted, bool count_all) {
  NewlineCount counted{.position = begin};
  RETURN_IF_ERROR(container.ReadWhileWanted(SlicedContent(view), begin, end, [&](ByteSpan bytes) {
    if (counted.newlines < wanted) {
      counted.position += FindNewlines(bytes, wanted - counted.newlines).end;
    }
    counted.newlines += FindNewlines(bytes).found;
    counted.ends_line = bytes.back() == '\n';
    return count_all || counted.newlines < wanted ? Container::SinkAction::kContinue
                                                  : Container::SinkAction::kStop;
  }));
  return counted;
}

// Where `line` starts if the frame that ends the line before, or holds this one, is as planned.
StatusOr<std::optional<uint64_t>> LocateByPlan(Container& container, const SeekIndexPtr& view,
                                               LinePlan plan, uint64_t line, bool as_end) {
  const uint64_t frame = (as_end ? line - 1 : line) / plan.lines_per_frame;
  const uint64_t first_line = frame * plan.lines_per_frame;
  const StatusOr<NewlineCount> counted = CountNewlines(
      container, view, view->offsets[frame], view->offsets[frame + 1], line - first_line, true);
  RETURN_IF_ERROR(counted.status());
  const uint64_t planned = std::min(plan.lines_per_frame, plan.line_count - first_line);
  if (counted->newlines != planned || !counted->ends_line) return std::nullopt;
  return counted->position;
}

// The number of newlines before every step of the view, up to its end or its first damage.
class LineTable {
 public:
  static StatusOr<LineTable> Get(Container& container) {
    LineTable table;
    ASSIGN_OR_RETURN(table.view_, container.GetView());
    table.step_size_ = LineTableStep(table.view_->size());
    // A saved table does not state its step, so its name must.
    const std::string name =
        table.step_size_ == kShortestStep ? "lines" : absl::StrCat("lines:", table.step_size_);
    ASSIGN_OR_RETURN(table.bytes_, container.GetTable(name, [&] {
      return Build(container, table.view_, table.step_size_);
    }));
    if (table.steps() == 0 || table.steps() - 1 > table.view_->size() / table.step_size_) {
      return Damage("its saved line table is invalid");
    }
    return table;
  }

  StatusOr<uint64_t> Count(Container& container) const {
    ASSIGN_OR_RETURN(
        const NewlineCount rest,
        CountNewlines(container, view_, (steps() - 1) * step_size_, view_->size(), 0, true));
    return NewlinesBefore(steps() - 1) + rest.newlines + (rest.ends_line ? 0 : 1);
  }

  // Where `line` starts; for the line count itself, the view's end.
  StatusOr<uint64_t> Locate(Container& container, uint64_t line) const {
    if (line == 0) return 0;
    uint64_t step = 0;
    for (uint64_t stride = std::bit_floor(steps()); stride > 0; stride /= 2) {
      if (step + stride < steps() && NewlinesBefore(step + stride) < line) step += stride;
    }
    const uint64_t wanted = line - NewlinesBefore(step);
    // A short range stays in the cache, for the lines next to this one.
    const uint64_t end = step + 1 < steps() ? (step + 1) * step_size_ : view_->size();
    ASSIGN_OR_RETURN(const NewlineCount counted,
                     CountNewlines(container, view_, step * step_size_, end, wanted, false));
    if (counted.newlines < wanted) RETURN_IF_ERROR(view_->stop);
    const uint64_t found = counted.newlines + (counted.ends_line ? 0 : 1);
    if (found < wanted) return PastTheLast("lines", NewlinesBefore(step) + found);
    return counted.position;
  }

 private:
  static StatusOr<std::string> Build(Container& container, const SeekIndexPtr& view,
                                     uint64_t step_size) {
    std::string table;
    uint64_t position = 0;
    uint64_t newlines = 0;
    AppendLe(table, newlines);
    const Status status = container.Read(SlicedContent(view), 0, view->size(), [&](ByteSpan bytes) {
      while (!bytes.empty()) {
        if (position > 0 && position % step_size == 0) AppendLe(table, newlines);
        const ByteSpan part = bytes.first(std::min(bytes.size(), step_size - position % step_size));
        newlines += FindNewlines(part).found;
        position += part.size();
        bytes = bytes.subspan(part.size());
      }
      return OkStatus();
    });
    // Lines before damage can still be found; a search past it meets the damage again.
    if (!status.ok() && !absl::IsDataLoss(status)) return status;
    return table;
  }

  uint64_t steps() const { return bytes_->size() / sizeof(uint64_t); }
  uint64_t NewlinesBefore(uint64_t step) const {
    return LoadLe<uint64_t>(AsBytes(*bytes_).data() + step * sizeof(uint64_t));
  }

  SeekIndexPtr view_;
  uint64_t step_size_ = 0;
  Container::Bytes bytes_;
};

}  // namespace

uint64_t LineTableStep(uint64_t view_size) {
  constexpr uint64_t kMostSteps = uint64_t{1} << 17;
  return std::max(kShortestStep, std::bit_ceil(view_size / kMostSteps + 1));
}

StatusOr<ExtraKind> ClassifyLines(ExtraPath path) {
  RETURN_IF_ERROR(path.size() == 1 ? ParseLines(path[0]).status() : NoSuchName());
  return ExtraKind::kFile;
}

StatusOr<ExtraListing> ListLines(Container& container, PlanReader plan_of) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  uint64_t count = plan_of(*layout).line_count;
  if (count == 0) {
    ASSIGN_OR_RETURN(const LineTable table, LineTable::Get(container));
    ASSIGN_OR_RETURN(count, table.Count(container));
  }
  return ListItems(count, ".json");
}

StatusOr<SlicedContent> OpenLines(Container& container, ExtraPath path, PlanReader plan_of) {
  ASSIGN_OR_RETURN(const ItemRange lines, ParseLines(path[0]));
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
  SlicedContent content;
  std::optional<uint64_t> begin;
  std::optional<uint64_t> end;
  if (const LinePlan plan = plan_of(view->renderer->layout());
      plan.line_count > 0 && view->stop.ok()) {
    if (lines.end > plan.line_count) return PastTheLast("lines", plan.line_count);
    if (lines.begin == lines.end) return content;
    ASSIGN_OR_RETURN(begin, LocateByPlan(container, view, plan, lines.begin, false));
    ASSIGN_OR_RETURN(end, LocateByPlan(container, view, plan, lines.end, true));
  }
  if (!begin || !end) {
    ASSIGN_OR_RETURN(const LineTable table, LineTable::Get(container));
    ASSIGN_OR_RETURN(begin, table.Locate(container, lines.begin));
    ASSIGN_OR_RETURN(end, table.Locate(container, lines.end));
  }
  content.Append(view, *begin, std::max(*begin, *end));
  return content;
}

}  // namespace framefs::lines
