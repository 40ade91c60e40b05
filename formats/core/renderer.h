// Turns a container's frames into bytes. A container has one renderer for its view, and may have
// others: an hplog is also rendered as plain text, and as the entries of one minute.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "formats/core/frame_stream.h"
#include "formats/core/layout.h"

namespace framefs {

// A frame that is larger than this, stored or decoded, is streamed instead of decoded whole.
inline constexpr uint64_t kLargestWholeFrame = 4 * kMiB;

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
    const char* frame_noun;     // for messages, such as "block"; null if there is just one
    bool saves_sizes = true;    // false where there is no end of names, as with minutes
    bool skips_damage = false;  // an unmeasurable frame gets a range that fails; the rest reads
    bool resumes = false;       // its streams are ResumableStreams
  };

  Renderer(ByteSourcePtr source, LayoutPtr layout, Traits traits)
      : source_(std::move(source)), layout_(std::move(layout)), traits_(std::move(traits)) {}
  virtual ~Renderer() = default;

  const ByteSource& source() const { return *source_; }
  const Layout& layout() const { return *layout_; }
  const Traits& traits() const { return traits_; }
  const Frame& frame(size_t index) const { return layout_->frames[index]; }
  StoredRange RangeOf(size_t index) const {
    return {source_, frame(index).source_offset, frame(index).source_end(), IsUnfinished(index)};
  }

  // Whether the frame lacks its end, and gives what decodes of it.
  virtual bool IsUnfinished(size_t /*index*/) const { return false; }
  // Where the frame's bytes are in the source, if they are stored as they are.
  virtual std::optional<uint64_t> OffsetOfPlainBytes(size_t /*index*/) const { return {}; }
  // What it holds besides the layout.
  virtual uint64_t memory() const { return 0; }

  // The frame's size if it is known without decoding, else kUnknownSize.
  virtual uint64_t StatedSize(size_t index) const { return frame(index).size; }
  // Learns a size that is not stated. Nothing, as by default, has the caller stream the frame.
  virtual StatusOr<std::optional<Measurement>> Measure(size_t index, Workspace workspace) const;

  // Decodes a small frame and checks it. `out` is a Buffer's, of the size that the index has for
  // the frame; any other size is damage. By default, streams the frame.
  virtual Status Decode(size_t index, MutableBytes out, Workspace workspace) const;

  // The stream may refer to this renderer and to `workspace`, which must outlive it.
  virtual StatusOr<FrameStreamPtr> Stream(size_t index, StreamStart start,
                                          Workspace workspace) const = 0;

  // Hands `sink` all that decodes of a small frame, whatever its checks say.
  StatusOr<StreamEnd> Salvage(size_t index, Workspace workspace, ByteSink sink) const;

 protected:
  // All of a small frame's stored bytes, valid until the scratch is used again.
  StatusOr<ByteSpan> ReadStored(size_t index, Workspace workspace) const;

 private:
  ByteSourcePtr source_;
  LayoutPtr layout_;
  Traits traits_;
};

using RendererPtr = std::shared_ptr<const Renderer>;

Status WrongDecodedSize(uint64_t expected);

// Adds `bytes` to a measurement, and to its output for as long as that stays small.
void Accumulate(ByteSpan bytes, Measurement& measurement);

}  // namespace framefs
