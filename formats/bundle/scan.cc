#include "formats/bundle/scan.h"

#include "formats/bundle/metadata.h"
#include "formats/stream/scan.h"
#include "formats/zstd/zstd_codec.h"

namespace framefs::bundle {
namespace {

// A run block turns 4 stored bytes into 128 KiB, and nothing in zstd does better.
constexpr uint64_t kBestRatio = 32 * kKiB;

StatusOr<Layout> Walk(uint64_t start, ScanContext& context) {
  return stream::ScanStreams(zstd::MakeCodec(context.source()), start, context);
}

// The layout at a bundle's frame_offsets. A frame whose header is damaged has an unknown size.
StatusOr<Layout> FollowOffsets(HeaderReader& reader, const Metadata& metadata,
                               DecoderLimits& limits) {
  Layout layout;
  // A frame that is not where the offsets say may run on through all later ones. Following each
  // such frame to its end would take quadratic time.
  bool frames_fit = true;
  const size_t frame_count = metadata.frame_offsets.size() - 1;
  for (size_t i = 0, announced = 0; i < frame_count; ++i) {
    RETURN_IF_ERROR(limits.Advance(0));
    for (; announced < std::min(i + HeaderReader::kPeeksAtOnce, frame_count); ++announced)
      reader.WillPeek(metadata.end + metadata.frame_offsets[announced]);
    const uint64_t offset = metadata.end + metadata.frame_offsets[i];
    const uint64_t end = metadata.end + metadata.frame_offsets[i + 1];
    StatusOr<zstd::Header> header = zstd::ReadHeader(reader, offset);
    if (!header.ok() && !IsPermanent(header.status())) return header.status();
    if (!header.ok()) {
      layout.flaw = std::string(header.status().message());
      header = zstd::Header();
    }
    if (header->content_size / kBestRatio > end - offset) header->content_size = kUnknownSize;
    Frame frame{offset, end - offset, header->content_size,
                header->has_checksum ? zstd::kHasFrameChecksum : 0};
    if (frame.size == 0 && !frames_fit) {
      frame.size = kUnknownSize;
    } else if (frame.size == 0) {
      const StatusOr<Frame> empty = zstd::LocateFrame(reader, offset, layout.flaw, limits);
      frame.size = empty.ok() ? empty->size : kUnknownSize;
      frames_fit = empty.ok() && empty->source_end() <= end;
    }
    RETURN_IF_ERROR(layout.Add(frame));
  }
  return layout;
}

// The stated total gives one damaged frame its size, and shows when a frame header lies.
void CheckSizesAgainstTotal(Layout& layout, uint64_t total) {
  uint64_t sum = 0;
  std::vector<Frame*> unknown;
  for (Frame& frame : layout.frames) {
    if (frame.size == kUnknownSize) {
      unknown.push_back(&frame);
    } else {
      sum += frame.size;
    }
  }
  if (unknown.size() == 1 && !layout.flaw.empty() && sum < total &&
      total - sum <= kFrameSizeLimit.most) {
    unknown[0]->size = total - sum;
  } else if (unknown.empty() && sum != total) {
    for (Frame& frame : layout.frames) frame.size = kUnknownSize;
  }
}

StatusOr<Layout> ScanBundle(HeaderReader& reader, const Metadata& metadata, ScanContext& context) {
  const uint64_t promised = metadata.frame_offsets.back();
  const uint64_t present = reader.source().size() - metadata.end;
  if (promised > present) {
    ASSIGN_OR_RETURN(Layout layout, Walk(metadata.end, context));
    layout.StopHere(Damage("the file is cut short: its metadata promises ", promised,
                           " bytes of frames, and there are ", present),
                    true);
    return layout;
  }
  ASSIGN_OR_RETURN(Layout layout, FollowOffsets(reader, metadata, context));
  if (!layout.flaw.empty() || promised < present) {
    // The offsets may be what is wrong, or something was appended: the frames themselves decide.
    ASSIGN_OR_RETURN(Layout walked, Walk(metadata.end, context));
    if (!walked.stop || promised < present) return walked;
  }
  if (metadata.uncompressed_size != 0) CheckSizesAgainstTotal(layout, metadata.uncompressed_size);
  AppendLe(layout.details, metadata.operation_count);
  AppendLe(layout.details, metadata.lines_per_frame);
  return layout;
}

}  // namespace

lines::LinePlan LinePlanOf(const Layout& layout) {
  ByteReader details(layout.details);
  const lines::LinePlan plan{details.Le<uint64_t>(), details.Le<uint64_t>()};
  const bool fits = plan.line_count > 0 && plan.lines_per_frame > 0 &&
                    (plan.line_count - 1) / plan.lines_per_frame + 1 == layout.frames.size();
  return fits ? plan : lines::LinePlan();
}

StatusOr<std::optional<Layout>> ScanByMetadata(ScanContext& context) {
  const ByteSourcePtr source = context.source();
  HeaderReader reader(*source);
  const StatusOr<Metadata> metadata = context.WithWorkspace(
      [&](Workspace workspace) { return ReadMetadata(*source, workspace.limits); });
  if (!absl::IsNotFound(metadata.status()) && !IsPermanent(metadata.status()))
    RETURN_IF_ERROR(metadata.status());
  if (!metadata.ok() || metadata->frame_offsets.empty()) return std::nullopt;
  return ScanBundle(reader, *metadata, context);
}

}  // namespace framefs::bundle
