// xz, in blocks or in one piece: `X.xz` has the view `X`.
#include <lzma.h>

#include <atomic>

#include "formats/core/known_formats.h"
#include "formats/stream/scan.h"
#include "formats/stream/stream_format.h"
#include "formats/xz/xz_index.h"
#include "formats/xz/xz_stream.h"

namespace framefs {

namespace xz {
namespace {

// A frame is a block, or a whole stream where the indexes cannot be used.
class XzCodec final : public stream::Codec {
 public:
  XzCodec() : Codec({.name = "xz", .magic = kMagic, .pads_between_streams = true}) {}

  StatusOr<std::optional<uint64_t>> Locate(HeaderReader& reader, uint64_t offset, Layout& layout,
                                           ScanContext& context) const override {
    if (offset < no_index_before_) return std::nullopt;
    // The zeros at the end of the file need not come in fours.
    ASSIGN_OR_RETURN(uint64_t end, stream::EndOfData(reader, offset));
    const uint64_t tail = std::min(end - offset, kKiB);
    ASSIGN_OR_RETURN(const ByteSpan last, reader.Peek(end - tail, tail));
    end -= tail - (AsText(last).find_last_not_of('\0') + 1);
    const size_t count_before = layout.frames.size();
    ASSIGN_OR_RETURN(const uint64_t reached, context.WithWorkspace([&](Workspace workspace) {
      return AddBlocksByIndexes(reader.source(), offset, end, layout, workspace.limits);
    }));
    if (layout.frames.size() > count_before) layout.end_of_last_index = end;
    if (reached == offset) return end;
    no_index_before_ = reached;
    return std::nullopt;
  }

  bool CanContinue(const Layout& earlier) const override {
    return earlier.end_of_last_index > 0 ||
           std::ranges::none_of(earlier.frames, [](const Frame& frame) {
             return BlockTag::Of(frame.tag).is_block();
           });
  }

  StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t tag, StreamStart start,
                                Workspace workspace) const override {
    return OpenStream(range, tag, start, workspace.limits);
  }

 private:
  // Each stream before a broken one would read the indexes of all those after it, in vain.
  mutable std::atomic<uint64_t> no_index_before_ = 0;
};

// liblzma decodes a block whose check it cannot compute, and ignores the check.
StatusOr<bool> HasChecksum(HeaderReader& reader, const Frame& frame) {
  constexpr size_t kCheckInStreamHeader = 7;
  const BlockTag tag = BlockTag::Of(frame.tag);
  ByteSpan header;
  if (!tag.is_block()) {
    ASSIGN_OR_RETURN(header, reader.Peek(frame.source_offset + kCheckInStreamHeader, 1));
  }
  const auto check = static_cast<lzma_check>(header.empty() ? tag.check : header[0] % 16);
  return check != LZMA_CHECK_NONE && lzma_check_is_supported(check) != 0;
}

}  // namespace
}  // namespace xz

const Format& XzFormat() {
  static const stream::StreamFormat kFormat(
      {.name = "xz", .magic = xz::kMagic, .inspector = stream::kInspector<xz::HasChecksum>},
      stream::MakeCodecOfType<xz::XzCodec>);
  return kFormat;
}

}  // namespace framefs
