#include "formats/stream/stream_format.h"

#include "formats/stream/scan.h"

namespace framefs::stream {
namespace {

class StreamRenderer final : public Renderer {
 public:
  StreamRenderer(ByteSourcePtr source, LayoutPtr layout, CodecPtr codec)
      : Renderer(std::move(source), std::move(layout),
                 {.name = "", .frame_noun = "frame", .resumes = true}),
        codec_(std::move(codec)) {}

  bool IsUnfinished(size_t index) const override { return (frame(index).tag & kUnfinished) != 0; }
  uint64_t memory() const override { return codec_->memory(); }

  // A small frame needs no window if it is decoded in one call.
  StatusOr<std::optional<Measurement>> Measure(size_t index, Workspace workspace) const override {
    if (frame(index).source_size > kLargestWholeFrame / 4) return std::nullopt;
    if (!codec_->decodes_whole()) return MeasureByStream(index, workspace);
    RETURN_IF_ERROR(workspace.limits.Claim(kLargestWholeFrame / 4));
    const bool tiny = frame(index).source_size <= kLargestWholeFrame / 32;
    if (!tiny) RETURN_IF_ERROR(workspace.limits.Claim(2 * kLargestWholeFrame));
    const MutableBytes out = workspace.scratch.unpacked.Reset(kLargestWholeFrame / (tiny ? 4 : 1));
    ASSIGN_OR_RETURN(const std::optional<uint64_t> size, DecodeWhole(index, out, workspace));
    if (!size) return MeasureByStream(index, workspace);
    RETURN_IF_ERROR(workspace.limits.Advance(*size));
    return Measurement{.size = *size, .output = std::string(AsText(out.first(*size)))};
  }

  Status Decode(size_t index, MutableBytes out, Workspace workspace) const override {
    if (!codec_->decodes_whole() || IsUnfinished(index))
      return Renderer::Decode(index, out, workspace);
    ASSIGN_OR_RETURN(const std::optional<uint64_t> size, DecodeWhole(index, out, workspace));
    return size == out.size() ? OkStatus() : WrongDecodedSize(out.size());
  }

  StatusOr<FrameStreamPtr> Stream(size_t index, StreamStart start,
                                  Workspace workspace) const override {
    RETURN_IF_ERROR(source().CheckRange(frame(index).source_offset, frame(index).source_size));
    return codec_->Open(RangeOf(index), frame(index).tag & ~kUnfinished, start, workspace);
  }

 private:
  StatusOr<std::optional<uint64_t>> DecodeWhole(size_t index, MutableBytes out,
                                                Workspace workspace) const {
    ASSIGN_OR_RETURN(const ByteSpan stored, ReadStored(index, workspace));
    return codec_->DecodeWhole(stored, frame(index).tag, out, workspace);
  }

  StatusOr<std::optional<Measurement>> MeasureByStream(size_t index, Workspace workspace) const {
    ASSIGN_OR_RETURN(const FrameStreamPtr stream, Stream(index, {}, workspace));
    for (Measurement measurement; measurement.size <= kLargestWholeFrame;) {
      ASSIGN_OR_RETURN(const ByteSpan bytes, stream->Next());
      if (bytes.empty()) return measurement;
      Accumulate(bytes, measurement);
    }
    return std::nullopt;
  }

  const CodecPtr codec_;
};

}  // namespace

StatusOr<Layout> StreamFormat::Scan(const ByteSource&, ScanContext& context) const {
  return ScanStreams(make_codec_(context.source()), 0, context);
}

StatusOr<RendererPtr> StreamFormat::MakeView(ByteSourcePtr source, LayoutPtr layout) const {
  CodecPtr codec = make_codec_(source);
  return std::make_shared<StreamRenderer>(std::move(source), std::move(layout), std::move(codec));
}

StatusOr<std::optional<ViewHead>> StreamFormat::ReadHead(const ByteSourcePtr& source, size_t size,
                                                         Workspace workspace) const {
  const CodecPtr codec = make_codec_(source);
  HeaderReader reader(*source);
  std::string head;
  uint64_t offset = 0;
  while (offset < source->size() && head.size() < size) {
    RETURN_IF_ERROR(workspace.limits.Advance(0));
    ASSIGN_OR_RETURN(const ByteSpan start, reader.Peek(offset, 8));
    if (ByteReader fields(start); IsSkippableMagic(fields.Le<uint32_t>())) {
      offset += 8 + uint64_t{fields.Le<uint32_t>()};
      continue;
    }
    const bool may_be_trailer = offset > 0 && codec->traits().allows_any_trailer;
    if (start[0] == 0 || (may_be_trailer && !codec->StartsStream(start))) break;
    ASSIGN_OR_RETURN(
        const FrameStreamPtr stream,
        codec->Open({source, offset, source->size(), /*may_be_cut=*/true}, 0, {}, workspace));
    while (head.size() < size) {
      const StatusOr<ByteSpan> bytes = stream->Next();
      if (IsPermanent(bytes.status()) && !head.empty())
        return ViewHead{.bytes = head, .may_be_incomplete = true};
      RETURN_IF_ERROR(bytes.status());
      if (bytes->empty()) break;
      absl::StrAppend(&head, AsText(*bytes).substr(0, size - head.size()));
    }
    if (stream->resumable()->is_cut()) break;
    offset = stream->resumable()->source_position();
  }
  return ViewHead{head, head.size() < size && offset != source->size()};
}

StatusOr<size_t> CountFramesWithoutChecksum(const ByteSource& source, std::span<const Frame> frames,
                                            ChecksumTest has_checksum) {
  HeaderReader reader(source);
  size_t count = 0;
  for (const Frame& frame : frames) {
    ASSIGN_OR_RETURN(const bool is_checked, has_checksum(reader, frame));
    if (!is_checked) ++count;
  }
  return count;
}

Status NoteFrameChecksums(Container& container, Findings& findings, ChecksumTest has_checksum) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  ASSIGN_OR_RETURN(const size_t unchecked,
                   CountFramesWithoutChecksum(*container.source(), layout->frames, has_checksum));
  if (unchecked == layout->frames.size()) return OkStatus();
  findings.AddCheck("frame checksums");
  if (unchecked > 0) {
    findings.notes.push_back(
        absl::StrCat(unchecked, " of ", layout->frames.size(), " frames have no checksum"));
  }
  return OkStatus();
}

Status VerifyStreams(Container& container, Findings& findings, ChecksumTest has_checksum) {
  RETURN_IF_ERROR(NoteFrameChecksums(container, findings, has_checksum));
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  if (!layout->stop && !layout->skipped.empty()) {
    const Layout::Gap& trailer = layout->skipped.back();
    findings.notes.push_back(
        absl::StrCat(trailer.end - trailer.begin, " other bytes follow the data, and are ignored"));
  }
  return CheckFrames(container, findings).status();
}

}  // namespace framefs::stream
