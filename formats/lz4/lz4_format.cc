// lz4 frames, with linked or independent blocks, and the legacy format: `X.lz4` has the view `X`.
#include "formats/core/known_formats.h"
#include "formats/core/running_hash.h"
#include "formats/lz4/lz4_stream.h"
#include "formats/stream/stream_format.h"

namespace framefs {

namespace lz4 {
namespace {

class Lz4Codec final : public stream::Codec {
 public:
  Lz4Codec()
      : Codec({.name = "lz4",
               .magic = "\x04\x22\x4d\x18",
               .has_skippable_frames = true,
               .flush_suffix = ""}) {}

  bool StartsStream(ByteSpan head) const override {
    return Codec::StartsStream(head) || ByteReader(head).Le<uint32_t>() == kLegacyMagic;
  }

  StatusOr<std::optional<uint64_t>> Locate(HeaderReader& reader, uint64_t offset, Layout& layout,
                                           ScanContext& context) const override {
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, kLongestHeader));
    const std::optional<Header> header = ParseHeader(bytes).value_or(std::nullopt);
    if (!header) return std::nullopt;
    const StatusOr<uint64_t> end = FindEnd(reader, offset + header->size, *header, context);
    if (absl::IsDataLoss(end.status())) return std::nullopt;
    RETURN_IF_ERROR(end.status());
    Frame frame{offset, *end - offset,
                header->content_size == 0 ? kUnknownSize : header->content_size};
    // No read ever touches a frame without blocks, so its checksum is checked here.
    if (frame.source_size == header->size + header->end_size() && !header->legacy) {
      frame.size = 0;
      ASSIGN_OR_RETURN(ByteReader last, reader.Fields(*end - 4, 4));
      if (header->has_checksum && last.Le<uint32_t>() != RunningXxh32().value()) {
        layout.flaw = absl::StrCat("the empty frame at byte ", offset, " has a wrong checksum");
      }
    }
    RETURN_IF_ERROR(layout.Add(frame));
    return *end;
  }

  // The decoded size, after a Linux kernel's legacy stream.
  StatusOr<bool> IsOwnTrailer(const ByteSource& source, uint64_t offset,
                              const Layout& before) const override {
    if (source.size() - offset != 4 || before.frames.empty()) return false;
    const Frame& last = before.frames.back();
    HeaderReader reader(source);
    ASSIGN_OR_RETURN(ByteReader magic, reader.Fields(last.source_offset, 4));
    if (magic.Le<uint32_t>() != kLegacyMagic) return false;
    ASSIGN_OR_RETURN(ByteReader size, reader.Fields(offset, 4));
    return size.Le<uint32_t>() == static_cast<uint32_t>(last.size);
  }

  StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t, StreamStart start,
                                Workspace workspace) const override {
    return OpenStream(range, start, workspace.limits);
  }

 private:
  static StatusOr<uint64_t> FindEnd(HeaderReader& reader, uint64_t offset, const Header& header,
                                    DecoderLimits& limits) {
    for (;;) {
      RETURN_IF_ERROR(limits.Advance(0));
      if (header.legacy && offset == reader.source().size()) return offset;
      ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(offset, 4));
      ASSIGN_OR_RETURN(const std::optional<Block> block, ParseBlock(fields.Le<uint32_t>(), header));
      // A legacy frame ends where another frame begins.
      if (!block && header.legacy) return offset;
      const uint64_t size = block ? 4 + block->stored_size : header.end_size();
      RETURN_IF_ERROR(reader.source().CheckRange(offset, size));
      offset += size;
      if (!block) return offset;
    }
  }
};

StatusOr<bool> HasChecksum(HeaderReader& reader, const Frame& frame) {
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(frame.source_offset, kLongestHeader));
  const Header header = ParseHeader(bytes).value_or(std::nullopt).value_or(Header());
  return header.has_checksum || header.has_block_checksums;
}

class Lz4 final : public stream::StreamFormat {
 public:
  Lz4()
      : StreamFormat({.name = "lz4", .inspector = stream::kInspector<HasChecksum>},
                     stream::MakeCodecOfType<Lz4Codec>) {}

  // The legacy format has no end mark, so growth would change its one frame.
  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource&) const override {
    const auto magic = ByteReader(head).Le<uint32_t>();
    if (magic == kLegacyMagic) return ProbeResult::kClosed;
    return magic == kMagic || stream::IsSkippableMagic(magic) ? ProbeResult::kAppendable
                                                              : ProbeResult::kOtherFormat;
  }
};

}  // namespace
}  // namespace lz4

const Format& Lz4Format() {
  static const lz4::Lz4 kFormat;
  return kFormat;
}

}  // namespace framefs
