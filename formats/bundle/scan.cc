#include "formats/bundle/scan.h"

#include "formats/bundle/metadata.h"
#include "formats/core/zstd_codec.h"

namespace framefs::bundle {
namespace {

// A run block turns 4 stored bytes into 128 KiB, and nothing in zstd does better.
constexpr uint64_t kBestRatio = 32 * kKiB;

// A frame that is said to be empty is measured all the same: no read would ever test the claim.
uint64_t SizeToTrust(uint64_t stated) { return stated == 0 ? kUnknownSize : stated; }

Frame FrameOf(uint64_t offset, uint64_t end, const ZstdHeader& header) {
  return {offset, end - offset, SizeToTrust(header.content_size),
          header.has_checksum ? kHasFrameChecksum : 0};
}

Status Walk(HeaderReader& reader, uint64_t offset, Layout& layout, Supervisor& supervisor) {
  while (offset < reader.source().size()) {
    RETURN_IF_ERROR(supervisor.Advance(0));
    ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(offset, 8));
    if (IsSkippableMagic(fields.Le<uint32_t>())) {
      const uint64_t size = uint64_t{8} + fields.Le<uint32_t>();
      RETURN_IF_ERROR(reader.source().CheckRange(offset, size));
      offset += size;
      continue;
    }
    ASSIGN_OR_RETURN(const ZstdHeader header, ReadZstdHeader(reader, offset));
    ASSIGN_OR_RETURN(const uint64_t end, FindZstdFrameEnd(reader, offset, header, supervisor));
    RETURN_IF_ERROR(layout.Add(FrameOf(offset, end, header)));
    offset = end;
  }
  return OkStatus();
}

// The layout that a seekable file's table states, or NotFound if there is no table to rely on.
StatusOr<Layout> ReadSeekTable(HeaderReader& reader) {
  constexpr uint32_t kTableMagic = 0x184d2a5e;
  constexpr uint32_t kFooterMagic = 0x8f92eab1;
  constexpr uint64_t kFooterSize = 9;
  const uint64_t file_size = reader.source().size();
  if (file_size < 8 + kFooterSize) return NoSuchName();
  ASSIGN_OR_RETURN(ByteReader footer, reader.Fields(file_size - kFooterSize, kFooterSize));
  const uint64_t count = footer.Le<uint32_t>();
  const bool has_checksums = (footer.Le<uint8_t>() & 0x80) != 0;
  const uint64_t entry_size = has_checksums ? 12 : 8;
  const uint64_t table_size = 8 + count * entry_size + kFooterSize;
  if (footer.Le<uint32_t>() != kFooterMagic || table_size > file_size) return NoSuchName();
  const uint64_t table_offset = file_size - table_size;
  ASSIGN_OR_RETURN(ByteReader head, reader.Fields(table_offset, 8));
  if (head.Le<uint32_t>() != kTableMagic || head.Le<uint32_t>() != table_size - 8) {
    return NoSuchName();
  }
  RETURN_IF_ERROR(kFrameCountLimit.Check(count));

  Layout layout;
  HeaderReader frame_reader(reader.source());
  uint64_t offset = 0;
  for (uint64_t i = 0; i < count; ++i) {
    ASSIGN_OR_RETURN(ByteReader entry,
                     reader.Fields(table_offset + 8 + i * entry_size, entry_size));
    Frame frame{offset, entry.Le<uint32_t>(), SizeToTrust(entry.Le<uint32_t>())};
    if (has_checksums) frame.tag = kHasTableChecksum | entry.Le<uint32_t>();
    offset += frame.source_size;
    if (offset > table_offset || frame.source_size < 8) return NoSuchName();
    if (frame.size == kUnknownSize) {
      ASSIGN_OR_RETURN(ByteReader start, frame_reader.Fields(frame.source_offset, 4));
      if (IsSkippableMagic(start.Le<uint32_t>())) continue;
    }
    RETURN_IF_ERROR(layout.Add(frame));
  }
  if (offset != table_offset) return NoSuchName();
  return layout;
}

// The layout at a bundle's frame_offsets. A frame whose header is damaged has an unknown size.
StatusOr<Layout> FollowOffsets(HeaderReader& reader, const Metadata& metadata,
                               Supervisor& supervisor) {
  Layout layout;
  for (size_t i = 0; i + 1 < metadata.frame_offsets.size(); ++i) {
    RETURN_IF_ERROR(supervisor.Advance(0));
    const uint64_t offset = metadata.end + metadata.frame_offsets[i];
    const uint64_t end = metadata.end + metadata.frame_offsets[i + 1];
    StatusOr<ZstdHeader> header = ReadZstdHeader(reader, offset);
    if (!header.ok() && !IsLasting(header.status())) return header.status();
    if (!header.ok()) {
      layout.flaw = std::string(header.status().message());
      header = ZstdHeader();
    }
    if (header->content_size / kBestRatio > end - offset) header->content_size = kUnknownSize;
    RETURN_IF_ERROR(layout.Add(FrameOf(offset, end, *header)));
  }
  return layout;
}

// The stated total gives one damaged frame its size, and shows when a frame header lies.
void HoldSizesAgainstTotal(Layout& layout, uint64_t total) {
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

StatusOr<Layout> ScanBundle(HeaderReader& reader, const Metadata& metadata,
                            Supervisor& supervisor) {
  const uint64_t data_size = metadata.frame_offsets.back();
  if (data_size > reader.source().size() - metadata.end) {
    return Damage("the file is cut short: its metadata promises ", data_size,
                  " bytes of frames, and there are ", reader.source().size() - metadata.end);
  }
  ASSIGN_OR_RETURN(Layout layout, FollowOffsets(reader, metadata, supervisor));
  const bool whole_file = metadata.end + data_size == reader.source().size();
  if (!layout.flaw.empty() || !whole_file) {
    // The offsets may be what is wrong, or something was appended: the frames themselves decide.
    Layout walked;
    const Status status = Walk(reader, metadata.end, walked, supervisor);
    if (status.ok()) return walked;
    if (!whole_file || !IsLasting(status)) return status;
  }
  if (metadata.uncompressed_size != 0) HoldSizesAgainstTotal(layout, metadata.uncompressed_size);
  AppendLe(layout.details, metadata.operation_count);
  AppendLe(layout.details, metadata.lines_per_frame);
  return layout;
}

}  // namespace

LinePlan LinePlan::Of(const Layout& layout) {
  ByteReader details(layout.details);
  const LinePlan plan{details.Le<uint64_t>(), details.Le<uint64_t>()};
  const bool fits = plan.line_count > 0 && plan.lines_per_frame > 0 &&
                    (plan.line_count - 1) / plan.lines_per_frame + 1 == layout.frames.size();
  return fits ? plan : LinePlan();
}

StatusOr<Layout> ScanZstd(const Source& source, const Layout* earlier, Supervisor& supervisor) {
  HeaderReader reader(source);
  const StatusOr<Metadata> metadata = ReadMetadata(source);
  if (metadata.ok() && !metadata->frame_offsets.empty()) {
    return ScanBundle(reader, *metadata, supervisor);
  }
  if (!metadata.ok() && !absl::IsNotFound(metadata.status()) && !IsLasting(metadata.status())) {
    return metadata.status();
  }
  if (StatusOr<Layout> table = ReadSeekTable(reader); !absl::IsNotFound(table.status()))
    return table;

  Layout layout;
  if (earlier != nullptr) layout.frames = earlier->frames;
  const Frame last = layout.frames.empty() ? Frame() : layout.frames.back();
  RETURN_IF_ERROR(Walk(reader, last.source_offset + last.source_size, layout, supervisor));
  return layout;
}

}  // namespace framefs::bundle
