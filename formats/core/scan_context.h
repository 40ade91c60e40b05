// What a format may ask for while it finds a file's frames.
#pragma once

#include "formats/core/frame_stream.h"
#include "formats/core/layout.h"

namespace framefs {

// Serves one scan on one thread. A scan that has called Claim must not run tasks, nor call
// DecodeThrough.
class ScanContext : public DecoderLimits, public TaskRunner {
 public:
  // A decoder may run past a break, into another stream's bytes, before it notices. What it has
  // made from the stored bytes that lie further back than this stays in the layout.
  static constexpr uint64_t kLongestOverrun = kMiB;

  // Decodes the stream at the start of `range` as far as it goes, and keeps checkpoints. After the
  // file has grown, it decodes only the new part. The stream comes after the frames of `so_far`.
  virtual StatusOr<StreamEnd> DecodeThrough(const Layout& so_far, const StoredRange& range,
                                            const StreamOpener& open) = 0;
  // Reports the bytes of the next frame, which the scan has decoded by itself.
  virtual Status NoteDecoded(const Layout& so_far, ByteSpan bytes) = 0;

  // Like Claim, for memory that the scan can do without. It never waits, and leaves room for the
  // decoders of ForEach.
  virtual bool TryClaim(uint64_t bytes) = 0;

  virtual ByteSourcePtr source() const = 0;
  // The layout from before the file grew, or null.
  virtual const Layout* earlier() const = 0;
};

}  // namespace framefs
