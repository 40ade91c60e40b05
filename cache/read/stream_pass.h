// Decodes a frame with all of its codec's checks, from the front or from an exact checkpoint. So
// its bytes are known to be right, and it alone records hashes, checkpoints and the frame's end.
#pragma once

#include "cache/read/stream_cursor.h"

namespace framefs {

// Not thread-safe.
class StreamPass final : public StreamCursor {
 public:
  // `start` must be exact. `spacing` is that of new checkpoints, in decoded bytes; without it,
  // their cost decides.
  StreamPass(StreamedFrame frame, std::optional<LoadedCheckpoint> start, WorkingMemory& memory,
             std::optional<uint64_t> spacing)
      : StreamCursor(std::move(frame), std::move(start), memory),
        spacing_(spacing),
        planned_at_(offset()) {}

  bool is_pass() const override { return true; }
  StatusOr<DecodedPart> DecodePart(ExpectedSize expected) override;
  Status NextPart() override;

 private:
  Status FillAndCheck(ExpectedSize expected);
  // Adds the checkpoint that the stream has ready, and drops the lost ones that it has gone past.
  void FinishPlan();
  // Where the next checkpoint should be, if the frame needs one from this pass.
  std::optional<uint64_t> NextPlace(ResumableStream::CheckpointCost cost) const;
  uint64_t SpacingAfter(const CheckpointEntry& last, ResumableStream::CheckpointCost cost) const;

  const std::optional<uint64_t> spacing_;
  uint64_t planned_at_;  // its offset when it last looked for a place
};

}  // namespace framefs
