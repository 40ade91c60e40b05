// One frame's bytes as a stream, and the places where such a stream can be taken up again.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "formats/core/byte_source.h"
#include "formats/core/workspace.h"

namespace framefs {

// Where a frame is stored.
struct StoredRange {
  ByteSourcePtr source;
  uint64_t begin = 0;
  uint64_t end = 0;
  bool may_be_cut = false;  // running out of bytes ends the stream, and is no damage
};

// What a decoder needs to start in the middle of a frame. It may come back from a saved index, so
// a codec trusts it no more than it trusts the file.
struct Checkpoint {
  uint64_t offset = 0;  // decoded, in the frame
  uint64_t source_offset = 0;
  std::string state;   // the codec's own
  std::string window;  // the decoded bytes before `offset` that later ones may refer to
  // Whether it holds all of the decoder's state, with the checksum so far. Any other checkpoint is
  // a guess: bytes that follow it may be wrong, however many have been right.
  bool is_exact = false;
};

struct StreamStart {
  const Checkpoint* checkpoint = nullptr;  // null for the start of the frame
  // False if the caller checks the bytes against hashes of its own. The codec may then skip its
  // checksums, and is asked for no checkpoint. If it is true, `checkpoint` is exact or null.
  bool checks = true;
};

class ResumableStream;

// Not thread-safe.
class FrameStream {
 public:
  virtual ~FrameStream() = default;

  // The next bytes, valid until the next call. Empty at the end, once every check has passed.
  virtual StatusOr<ByteSpan> Next() = 0;
  // The same, but it may put them at the start of `room`, which saves the caller a copy.
  virtual StatusOr<ByteSpan> NextInto(MutableBytes /*room*/) { return Next(); }

  virtual ResumableStream* resumable() { return nullptr; }
};

using FrameStreamPtr = std::unique_ptr<FrameStream>;
using StreamOpener = std::function<StatusOr<FrameStreamPtr>(StreamStart, Workspace)>;

// The stream of an ordinary codec. It can go on when its file has grown.
class ResumableStream : public FrameStream {
 public:
  struct CheckpointCost {
    uint64_t window;   // decoded bytes in each
    unsigned percent;  // of the stored bytes, that all may take
  };

  ResumableStream* resumable() final { return this; }

  // Just past the stored bytes that have been used.
  virtual uint64_t source_position() const = 0;
  // Whether Next came to an end only because the stored bytes did.
  virtual bool is_cut() const = 0;
  // `range` starts where the present one does, in the same file or a longer version of it.
  virtual void Extend(const StoredRange& range) = 0;

  // Nothing if this stream makes no checkpoints. It is known once some bytes have come.
  virtual std::optional<CheckpointCost> checkpoint_cost() const { return std::nullopt; }
  // Asks for one at `offset` or shortly before it, or else at the first chance after it.
  virtual Status PlanCheckpoint(uint64_t /*offset*/) { return OkStatus(); }
  virtual bool has_plan() const { return false; }
  // Null until the planned one is ready. A plan may also end without a checkpoint.
  virtual std::unique_ptr<Checkpoint> TakeCheckpoint() { return nullptr; }
};

// What decoding a frame as far as it goes has shown.
struct StreamEnd {
  uint64_t size = 0;        // decoded
  uint64_t source_end = 0;  // see ResumableStream::source_position
  bool cut = false;
  Status failure;  // permanent

  bool is_whole() const { return !cut && failure.ok(); }
};

// Hands all that decodes to `sink`. Fails only for a temporary reason.
StatusOr<StreamEnd> Drain(const StreamOpener& open, Workspace workspace, ByteSink sink);

}  // namespace framefs
