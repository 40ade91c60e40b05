// Learns the sizes of an index's frames by decoding them, on several threads.
#pragma once

#include "cache/engine.h"
#include "cache/index/index_codec.h"

namespace framefs {

bool IsStreamed(const Renderer& renderer, size_t frame, FrameSize size);

// Serves one request.
class FrameMeasurer {
 public:
  struct Callbacks {
    // Is called before a frame is streamed.
    absl::FunctionRef<Status()> before_streaming;
    // May be null. It sees the first frame if that is streamed, with offsets from the index's
    // start.
    StreamDecoder::PartListener listener;
    // For as long as this is true, the frames are measured in turn, and the listener sees each.
    absl::FunctionRef<bool()> listener_needs_all;
  };

  FrameMeasurer(Engine& engine, WorkCounter& work, SeekIndex& index, std::vector<FrameSize>& sizes)
      : engine_(engine), work_(work), index_(index), sizes_(sizes) {}

  // Fills in the unknown sizes. A frame that cannot be measured is noted as damage in the index, or
  // the sizes end before it.
  Status Run(const Callbacks& callbacks);
  bool has_measured() const { return has_measured_; }

 private:
  using MeasureTask = absl::FunctionRef<Status(size_t frame, Workspace)>;

  Status MeasureInTurn(const Callbacks& callbacks);
  Status MeasureSideBySide(const Callbacks& callbacks);
  Status ForEachUnknown(size_t begin, size_t end, MeasureTask measure);
  // Notes the frame's size, unless it must be streamed.
  StatusOr<std::optional<Measurement>> MeasureIfSmall(size_t frame, Workspace workspace);
  StatusOr<std::optional<Measurement>> DecodeIfSmall(size_t frame, Workspace workspace) const;
  Status MeasureByStream(size_t frame, const StreamDecoder::PartListener& listener);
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
