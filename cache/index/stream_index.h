// What passes over one streamed frame have shown: a hash of each part, the checkpoints, and how the
// frame ends. Plain data.
#pragma once

#include <optional>
#include <vector>

#include "formats/core/frame_stream.h"
#include "formats/core/layout.h"

namespace framefs {

// A streamed frame is cached and hashed in parts of this size.
inline constexpr uint64_t kPartSize = kMiB;

// A checkpoint, without its bytes.
struct CheckpointEntry {
  uint64_t offset = 0;  // decoded, in the frame
  uint64_t source_offset = 0;
  uint64_t file_offset = 0;  // of its bytes, in the file of checkpoints
  uint64_t size = 0;
  uint64_t hash = 0;
  // A decoder that started here went wrong in this part. For the parts before, it is still good.
  uint64_t first_wrong_part = kUnknownSize;
  bool is_exact = false;  // see Checkpoint
  bool is_lost = false;   // its bytes are gone or damaged, so the next pass makes it again
};

struct StreamIndex {
  struct End : StreamEnd {
    uint64_t range_end = 0;  // how far the stored bytes went at the time
    uint64_t tail_hash = 0;  // of the last part, if that is not full
  };

  std::vector<uint64_t> hashes;              // of the first full parts
  std::vector<CheckpointEntry> checkpoints;  // by offset
  std::optional<End> end;
  uint64_t last_wanted_part = 0;  // not saved

  bool is_whole() const { return end && end->is_whole(); }
  // Nothing unless a pass has seen the part with this size, and all parts before it.
  std::optional<uint64_t> HashOf(uint64_t part, uint64_t size) const;

  // The nearest checkpoint from which a replay can reach the part. It may be lost. A pass needs one
  // that is exact and not lost.
  std::optional<CheckpointEntry> CheckpointFor(uint64_t part, bool must_be_exact = false) const;
  // The first lost one that serves this part or a later one.
  std::optional<CheckpointEntry> FirstLostCheckpoint(uint64_t from_part = 0) const;

  // Notes that `start` leads to wrong bytes in a part. `others` of the checkpoints before it are
  // taken to do so too.
  void Distrust(const CheckpointEntry& start, uint64_t part, size_t others);
  // Forgets this part and all that follows it, so that a pass goes over them again.
  void ForgetFrom(uint64_t part);
};

// The first part that a decoder gives whole if it starts at `offset`.
inline uint64_t FirstWholePartFrom(uint64_t offset) {
  return offset / kPartSize + (offset % kPartSize == 0 ? 0 : 1);
}

}  // namespace framefs
