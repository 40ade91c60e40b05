#include "cache/view_feeder.h"
#include "formats/core/scan_context.h"

namespace framefs {

Status ViewFeeder::Feed(const StreamDecoder::PartBytes& part) {
  if (part.offset != size_) has_stopped_ = true;
  if (has_stopped_) return OkStatus();
  uncertain_.push_back({part.offset, part.source_position});
  size_ += part.bytes.size();
  // A read would get nothing of a first frame of up to that size if it failed its last check. The
  // bytes of a later frame that fails are in `partial`.
  const bool may_be_unchecked = size_ > StreamDecoder::kLargestCheckedFirst + kPartSize;
  while (may_be_unchecked &&
         uncertain_.front().source_position + ScanContext::kLongestOverrun < part.source_position) {
    certain_size_ = uncertain_.front().view_offset;
    uncertain_.pop_front();
  }
  ASSIGN_OR_RETURN(const Container::SinkAction action, reader_.OnBytes(part.bytes, certain_size_));
  has_stopped_ = action == Container::SinkAction::kStop;
  return OkStatus();
}

}  // namespace framefs
