#include "formats/bundle/lines.h"

#include "formats/bundle/scan.h"
#include "formats/simd/bytes_simd.h"

namespace framefs::bundle {
namespace {

constexpr uint64_t kStep = 256 * kKiB;

struct Search {
  uint64_t newlines = 0;  // in the whole range
  uint64_t position = 0;  // just past the wanted newline, or the range's end
  bool ends_line = true;
};

// Reads up to the `wanted`-th newline from `begin`, or with `count_all` on to `end`.
StatusOr<Search> SearchRange(Container& container, const SeekIndexPtr& view, uint64_t begin,
                             uint64_t end, uint64_t wanted, bool count_all) {
  Search search{.position = begin};
  RETURN_IF_ERROR(container.ReadWhileWanted(Content(view), begin, end, [&](ByteSpan bytes) {
    if (search.newlines < wanted) {
      search.position += FindNewlines(bytes, wanted - search.newlines).end;
    }
    search.newlines += FindNewlines(bytes).found;
    search.ends_line = bytes.back() == '\n';
    return count_all || search.newlines < wanted ? Container::Appetite::kMore
                                                 : Container::Appetite::kEnough;
  }));
  return search;
}

// Where `line` starts if the frame that ends the line before, or holds this one, is as planned.
StatusOr<std::optional<uint64_t>> LocateByPlan(Container& container, const SeekIndexPtr& view,
                                               LinePlan plan, uint64_t line, bool as_end) {
  const uint64_t frame = (as_end ? line - 1 : line) / plan.lines_per_frame;
  const uint64_t first_line = frame * plan.lines_per_frame;
  const StatusOr<Search> search = SearchRange(container, view, view->offsets[frame],
                                              view->offsets[frame + 1], line - first_line, true);
  RETURN_IF_ERROR(search.status());
  const uint64_t planned = std::min(plan.lines_per_frame, plan.line_count - first_line);
  if (search->newlines != planned || !search->ends_line) return std::nullopt;
  return search->position;
}

// The number of newlines before every kStep bytes of the view, up to its end or its first damage.
class LineTable {
 public:
  static StatusOr<LineTable> Get(Container& container) {
    LineTable table;
    ASSIGN_OR_RETURN(table.view_, container.GetView());
    ASSIGN_OR_RETURN(table.bytes_,
                     container.GetTable("lines", [&] { return Build(container, table.view_); }));
    if (table.steps() == 0 || table.steps() - 1 > table.view_->size() / kStep) {
      return Damage("its saved line table is invalid");
    }
    return table;
  }

  StatusOr<uint64_t> Count(Container& container) const {
    ASSIGN_OR_RETURN(const Search rest,
                     SearchRange(container, view_, (steps() - 1) * kStep, view_->size(), 0, true));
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
    ASSIGN_OR_RETURN(const Search search,
                     SearchRange(container, view_, step * kStep, view_->size(), wanted, false));
    if (search.newlines < wanted) RETURN_IF_ERROR(view_->stop);
    const uint64_t found = search.newlines + (search.ends_line ? 0 : 1);
    if (found < wanted) return PastTheLast("lines", NewlinesBefore(step) + found);
    return search.position;
  }

 private:
  static StatusOr<std::string> Build(Container& container, const SeekIndexPtr& view) {
    std::string table;
    uint64_t position = 0;
    uint64_t newlines = 0;
    AppendLe(table, newlines);
    const Status status = container.Read(Content(view), 0, view->size(), [&](ByteSpan bytes) {
      while (!bytes.empty()) {
        if (position > 0 && position % kStep == 0) AppendLe(table, newlines);
        const ByteSpan part = bytes.first(std::min(bytes.size(), kStep - position % kStep));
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
  Container::Bytes bytes_;
};

}  // namespace

StatusOr<uint64_t> CountLines(Container& container) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  if (const LinePlan plan = LinePlan::Of(*layout); plan.line_count > 0) return plan.line_count;
  ASSIGN_OR_RETURN(const LineTable table, LineTable::Get(container));
  return table.Count(container);
}

StatusOr<Content> OpenLines(Container& container, ItemRange lines) {
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
  Content content;
  std::optional<uint64_t> begin;
  std::optional<uint64_t> end;
  if (const LinePlan plan = LinePlan::Of(view->renderer->layout());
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

}  // namespace framefs::bundle
