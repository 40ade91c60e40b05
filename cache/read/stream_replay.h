// Decodes parts that a pass has hashed, from any checkpoint. Its start may be a wrong guess, so it
// gives a part only if the hash is the same, and it records nothing.
#pragma once

#include "cache/read/stream_cursor.h"

namespace framefs {

// Not thread-safe.
class StreamReplay final : public StreamCursor {
 public:
  StreamReplay(StreamedFrame frame, std::optional<LoadedCheckpoint> start, WorkingMemory& memory)
      : StreamCursor(std::move(frame), std::move(start), memory) {}

  bool is_pass() const override { return false; }
  StatusOr<DecodedPart> DecodePart(ExpectedSize expected) override;
};

}  // namespace framefs
