#include "fs/query/sizing_search.h"

#include "fs/query/segment_filters.h"

namespace framefs {

SizingSearch::SizingSearch(SearchPlan& plan, bool uses_parsers, Sinks sinks)
    : plan_(plan), sinks_(sinks), lines_(plan, *this, 0, uses_parsers) {}

// A failure of the search itself, such as a full $TMPDIR, only stops it. The ordinary search needs
// less, or meets the failure again and reports it.
StatusOr<Container::SinkAction> SizingSearch::OnBytes(ByteSpan bytes, uint64_t certain_size) {
  has_stopped_ = !splitter_.Add(bytes).ok() || !splitter_.takes_bytes();
  if (has_stopped_) lines_.Finish().IgnoreError();
  RETURN_IF_ERROR(HandOverUpTo(certain_size));
  return has_stopped_ ? Container::SinkAction::kStop : Container::SinkAction::kContinue;
}

Status SizingSearch::OnGroup(GroupResult result) {
  uint64_t size = 0;
  for (const SpillBuffer::SpilledRange& matches : result.matches) size += matches.size();
  for (const std::string& filter : result.outcome.filters) size += filter.size();
  held_size_ += size;
  held_.push_back({std::move(result), feeder_.size(), size});
  return OkStatus();
}

bool SizingSearch::WantsMore() {
  return held_size_ < sinks_.room() && plan_.allowance.CheckWanted().ok();
}

Status SizingSearch::HandOverUpTo(uint64_t view_size) {
  while (!held_.empty() && held_.front().view_end <= view_size) {
    HeldGroup group = std::move(held_.front());
    held_.pop_front();
    held_size_ -= group.size;
    RETURN_IF_ERROR(sinks_.take(std::move(group.result)));
  }
  return OkStatus();
}

Status SizingSearch::Finish(uint64_t view_size) {
  const bool has_seen_all = !has_stopped_ && feeder_.size() == view_size;
  if (has_seen_all && splitter_.EndOfContent().ok())
    lines_.EndGroupsBefore(GroupCountOf(view_size), splitter_.met_the_end());
  lines_.Finish().IgnoreError();
  return HandOverUpTo(view_size);
}

}  // namespace framefs
