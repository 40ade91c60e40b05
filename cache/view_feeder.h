// Shows a reader the bytes that are decoded to size a view, which saves it a second pass.
#pragma once

#include <deque>

#include "cache/read/stream_decoder.h"
#include "formats/core/container.h"

namespace framefs {

// The bytes come before any check has vouched for them, and those near a break may turn out not to
// be the file's. For one thread at a time.
class ViewFeeder {
 public:
  class ViewConsumer {
   public:
    virtual ~ViewConsumer() = default;
    // Gets the view's bytes from its start, with none left out, followed by kBufferSlack readable
    // ones. The first `certain_size` of them are in the view, or in `partial`, whatever comes
    // later. A failure ends the pass.
    virtual StatusOr<Container::SinkAction> OnBytes(ByteSpan bytes, uint64_t certain_size) = 0;
  };

  explicit ViewFeeder(ViewConsumer& reader) : reader_(reader) {}

  // `part.offset` is in the view. Once a part is not the next one, the reader gets no more.
  Status Feed(const StreamDecoder::PartBytes& part);
  bool wants_more() const { return !has_stopped_; }
  // Of all that the reader has got.
  uint64_t size() const { return size_; }

 private:
  // The view up to `view_offset` was made from the stored bytes before `source_position`.
  struct Progress {
    uint64_t view_offset;
    uint64_t source_position;
  };

  ViewConsumer& reader_;
  uint64_t size_ = 0;
  uint64_t certain_size_ = 0;
  std::deque<Progress> uncertain_;
  bool has_stopped_ = false;
};

}  // namespace framefs
