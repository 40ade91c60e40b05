// Learns the sizes of an index's frames by decoding them, on several threads.
#pragma once

#include "cache/engine.h"
#include "cache/index/index_codec.h"

namespace framefs {

bool IsStreamed(const Renderer& renderer, size_t frame, FrameSize size);

// Serves one request.
class FrameMeasurer {
 public:
  FrameMeasurer(Engine& engine, WorkCounter& work, SeekIndex& index, std::vector<FrameSize>& sizes)
      : engine_(engine), work_(work), index_(index), sizes_(sizes) {}

  // Fills in the unknown sizes. A frame that cannot be measured is noted as damage in the index, or
  // the sizes end before it. `before_streaming` is called if any frame has to be streamed, and
  // `tap` then sees the first frame.
  Status Run(absl::FunctionRef<Status()> before_streaming, const StreamDecoder::Tap& tap);
  bool has_measured() const { return has_measured_; }

 private:
  Status ForEachUnknown(absl::FunctionRef<Status(size_t frame, Workspace)> measure);
  StatusOr<std::optional<Measurement>> MeasureSmall(size_t frame, Workspace work) const;
  void Offer(size_t frame, ByteSpan bytes);
  Status NoteFailure(size_t frame, const Status& failure);

  Engine& engine_;
  WorkCounter& work_;
  SeekIndex& index_;
  std::vector<FrameSize>& sizes_;  // each is written by one thread
  bool has_measured_ = false;
  std::atomic<uint64_t> offered_ = 0;
  Mutex mutex_;                                  // guards the index's damage and stop
  std::atomic<size_t> first_failed_ = SIZE_MAX;  // written under mutex_
};

}  // namespace framefs
