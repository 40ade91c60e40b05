#include "fs/query/sizing_search.h"

#include "fs/query/segment_filters.h"

namespace framefs {

// A failure of the search itself, such as a full $TMPDIR, only stops it. The ordinary search needs
// less, or meets the failure again and reports it.
StatusOr<Container::SinkAction> SizingSearch::OnBytes(ByteSpan bytes, uint64_t certain_size) {
  if (plan_.has_failed) return plan_.CheckWanted();
  has_stopped_ = !splitter_.Add(bytes).ok() || !splitter_.takes_bytes();
  if (has_stopped_) lines_.Finish().IgnoreError();
  RETURN_IF_ERROR(HandOverUpTo(certain_size));
  return has_stopped_ ? Container::SinkAction::kStop : Container::SinkAction::kContinue;
}

Status SizingSearch::OnGroup(GroupResult result) {
  uint64_t size = 0;
  for (const SpillBuffer::SpilledRange& matches : result.matches.ranges) size += matches.size();
  for (const std::string& filter : result.outcome.filters) size += filter.size();
  held_size_ += size;
  held_.push_back({std::move(result), feeder_.size(), size});
  return OkStatus();
}

Status SizingSearch::HandOverUpTo(uint64_t view_size) {
  while (!held_.empty() && held_.front().view_end <= view_size) {
    HeldGroup group = std::move(held_.front());
    held_.pop_front();
    held_size_ -= group.size;
    RETURN_IF_ERROR(take_(std::move(group.result)));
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
