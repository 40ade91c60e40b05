// Turns a container's frames into bytes. A container has one renderer for its view, and may have
// others: an hplog is also rendered as plain text, and as the entries that match a query.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "formats/core/layout.h"
#include "formats/core/source.h"
#include "formats/core/workspace.h"

namespace framefs {

// A frame that is larger than this, stored or decoded, is streamed instead of decoded whole.
inline constexpr uint64_t kLargestWholeFrame = 4 * kMiB;

// One frame's bytes, from the start. Not thread-safe.
class FrameStream {
 public:
  virtual ~FrameStream() = default;

  // The next bytes, valid until the next call. Empty at the end, once every check has passed.
  virtual StatusOr<ByteSpan> Next() = 0;
};

using FrameStreamPtr = std::unique_ptr<FrameStream>;

struct Measurement {
  uint64_t size = 0;
  bool slow = false;                  // must be streamed, however small it is
  std::optional<std::string> output;  // the whole frame, if measuring produced it anyway
};

// Immutable and thread-safe; each call brings a workspace of its own.
class Renderer {
 public:
  struct Traits {
    std::string name;           // differs between renderers of one container; empty for the view
    const char* frame_noun;     // for messages: "frame", "block" or "chunk"
    bool saves_sizes = true;    // false where there is no end of names, as with queries
    bool skips_damage = false;  // an unmeasurable frame gets a range that fails; the rest reads
  };

  Renderer(SourcePtr source, LayoutPtr layout, Traits traits)
      : source_(std::move(source)), layout_(std::move(layout)), traits_(std::move(traits)) {}
  virtual ~Renderer() = default;

  const Source& source() const { return *source_; }
  const Layout& layout() const { return *layout_; }
  const Traits& traits() const { return traits_; }
  const Frame& frame(size_t index) const { return layout_->frames[index]; }

  // The frame's size if it is known without decoding, else kUnknownSize.
  virtual uint64_t StatedSize(size_t index) const { return frame(index).size; }

  // Learns a size that is not stated. By default, streams the frame and counts.
  virtual StatusOr<Measurement> Measure(size_t index, Workspace work) const;

  // Decodes a small frame and checks it. `out` is a Buffer's, of the size that the index has for
  // the frame; any other size is damage. By default, streams the frame.
  virtual Status Decode(size_t index, MutableBytes out, Workspace work) const;

  // The stream refers to this renderer and to `work`, which must outlive it.
  virtual StatusOr<FrameStreamPtr> Stream(size_t index, Workspace work) const = 0;

 protected:
  // All of a small frame's stored bytes, valid until the scratch is used again.
  StatusOr<ByteSpan> ReadStored(size_t index, Workspace work) const;

 private:
  SourcePtr source_;
  LayoutPtr layout_;
  Traits traits_;
};

using RendererPtr = std::shared_ptr<const Renderer>;

Status WrongDecodedSize(uint64_t expected);

// Adds `bytes` to a measurement, and to its output for as long as that stays small.
void Accumulate(ByteSpan bytes, Measurement& measurement);

}  // namespace framefs
