#include "formats/zstd/zstd_format.h"

#include "formats/core/known_formats.h"

namespace framefs {
namespace zstd {

StatusOr<ProbeResult> Zstd::Probe(ByteSpan head, const ByteSource&) const {
  const auto magic = ByteReader(head).Le<uint32_t>();
  return magic == kMagic || stream::IsSkippableMagic(magic) ? ProbeResult::kAppendable
                                                            : ProbeResult::kOtherFormat;
}

StatusOr<Layout> Zstd::Scan(const ByteSource& source, ScanContext& context) const {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(std::optional<Layout> table, ReadSeekTable(reader, context));
  if (table && table->flaw.empty()) return *std::move(table);
  ASSIGN_OR_RETURN(Layout walked, StreamFormat::Scan(source, context));
  if (!table) return walked;
  // Either the table or a frame is wrong.
  if (walked.stop) return *std::move(table);
  walked.flaw = table->flaw;
  return walked;
}

StatusOr<bool> HasChecksum(HeaderReader& reader, const Frame& frame) {
  if ((frame.tag & (kHasFrameChecksum | kHasTableChecksum)) != 0) return true;
  // The scan may have found the frame by decoding it.
  const StatusOr<Header> header = ReadHeader(reader, frame.source_offset);
  if (!IsPermanent(header.status())) RETURN_IF_ERROR(header.status());
  return header.ok() && header->has_checksum;
}

}  // namespace zstd

const Format& ZstdFormat() {
  static const zstd::Zstd kFormat({.name = "zstd",
                                   .uses_dictionaries = true,
                                   .inspector = stream::kInspector<zstd::HasChecksum>});
  return kFormat;
}

}  // namespace framefs
