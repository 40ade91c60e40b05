#include "formats/xorb/scan.h"

#include "absl/strings/match.h"
#include "formats/xorb/chunk.h"
#include "formats/xorb/xet_hash.h"

namespace framefs::xorb {
namespace {

constexpr absl::string_view kFooterMagic = "XETBLOB";
constexpr size_t kSpareSize = 16;

struct Footer {
  uint64_t offset = 0;
  std::string hashes;         // the xorb's, then each chunk's
  std::vector<Frame> chunks;  // version 0 has no unpacked sizes
};

bool TakeSection(ByteReader& fields, absl::string_view name, uint8_t version) {
  return fields.Text(name.size()) == name && fields.Le<uint8_t>() == version;
}

// `bytes` lacks the final length field.
std::optional<Footer> ParseFooter(ByteSpan bytes, uint64_t offset) {
  ByteReader fields(bytes);
  if (fields.Text(kFooterMagic.size()) != kFooterMagic) return std::nullopt;
  const auto version = fields.Le<uint8_t>();
  Footer footer{offset, std::string(fields.Text(xet::kHashSize)), {}};
  if (version > 1 || (version == 1 && !TakeSection(fields, "XBLBHSH", 0))) return std::nullopt;
  const uint64_t count = fields.Le<uint32_t>();
  ByteSpan stored_list;
  ByteSpan unpacked_list;
  if (version == 0) {
    stored_list = fields.Take(count * sizeof(uint32_t));
    absl::StrAppend(&footer.hashes, fields.Text(count * xet::kHashSize));
  } else {
    absl::StrAppend(&footer.hashes, fields.Text(count * xet::kHashSize));
    if (!TakeSection(fields, "XBLBBND", 1) || fields.Le<uint32_t>() != count) return std::nullopt;
    stored_list = fields.Take(count * sizeof(uint32_t));
    unpacked_list = fields.Take(count * sizeof(uint32_t));
    fields.Take(3 * sizeof(uint32_t));  // the count once more, and where the two sections start
  }
  fields.Take(kSpareSize);
  ByteReader stored_ends(stored_list);
  ByteReader unpacked_ends(unpacked_list);
  if (!fields.ok() || !fields.empty()) return std::nullopt;

  uint64_t stored = 0;
  uint64_t unpacked = 0;
  for (uint64_t i = 0; i < count; ++i) {
    Frame chunk{stored, stored_ends.Le<uint32_t>() - stored};
    if (version == 1) {
      chunk.size = unpacked_ends.Le<uint32_t>() - unpacked;
      if (chunk.size == 0 || chunk.size > kLargestChunk) return std::nullopt;
      unpacked += chunk.size;
    }
    if (chunk.source_size <= kChunkHeaderSize ||
        chunk.source_size > kChunkHeaderSize + kLargestPayload)
      return std::nullopt;
    stored += chunk.source_size;
    footer.chunks.push_back(chunk);
  }
  // A stored last chunk may be a copy of another xorb, whose footer then ends this file.
  if (stored != offset) return std::nullopt;
  return footer;
}

StatusOr<std::optional<Footer>> ReadFooter(HeaderReader& reader) {
  const uint64_t file_size = reader.source().size();
  if (file_size < 4) return std::nullopt;
  ASSIGN_OR_RETURN(ByteReader tail, reader.Fields(file_size - 4, 4));
  const uint64_t size = tail.Le<uint32_t>();
  if (size > std::min(file_size - 4, kMetadataLimit.most)) return std::nullopt;
  const uint64_t offset = file_size - 4 - size;
  ASSIGN_OR_RETURN(const ByteSpan start, reader.Peek(offset, kFooterMagic.size()));
  if (AsText(start) != kFooterMagic) return std::nullopt;
  ASSIGN_OR_RETURN(const std::string bytes, reader.source().ReadString(offset, size));
  return ParseFooter(AsBytes(bytes), offset);
}

// Returns where the chunks end.
StatusOr<uint64_t> Walk(HeaderReader& reader, Layout& layout, DecoderLimits& limits) {
  uint64_t offset = 0;
  while (offset < reader.source().size()) {
    RETURN_IF_ERROR(limits.Advance(0));
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, kChunkHeaderSize));
    if (absl::StartsWith(kFooterMagic, AsText(bytes).substr(0, kFooterMagic.size()))) break;
    const StatusOr<ChunkHeader> header = ParseChunkHeader(bytes);
    const uint64_t size = kChunkHeaderSize + (header.ok() ? header->payload_size : 0);
    const Status found = header.ok() ? reader.source().CheckRange(offset, size) : header.status();
    if (!found.ok()) {
      layout.StopHere(ErrorAt(found, "chunk ", layout.frames.size()),
                      header.ok() || bytes.size() < kChunkHeaderSize);
      break;
    }
    RETURN_IF_ERROR(layout.Add({offset, size, header->size}));
    offset += size;
  }
  return offset;
}

}  // namespace

FooterHashes FooterHashes::Of(const Layout& layout) {
  const ByteSpan details = AsBytes(layout.details);
  if (details.size() != (layout.frames.size() + 1) * xet::kHashSize) return {};
  return {details.first(xet::kHashSize), details.subspan(xet::kHashSize)};
}

StatusOr<Layout> ScanXorb(const ByteSource& source, DecoderLimits& limits) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(std::optional<Footer> footer, ReadFooter(reader));
  Layout layout;
  if (footer && !footer->chunks.empty() && footer->chunks[0].size != kUnknownSize) {
    layout.frames = std::move(footer->chunks);
    layout.details = std::move(footer->hashes);
    return layout;
  }
  ASSIGN_OR_RETURN(const uint64_t end, Walk(reader, layout, limits));
  // Real writers leave these four bytes after the last chunk.
  ASSIGN_OR_RETURN(const ByteSpan rest, reader.Peek(end, kFooterMagic.size()));
  if (footer && footer->offset == end &&
      std::ranges::equal(footer->chunks, layout.frames, {}, &Frame::source_size,
                         &Frame::source_size)) {
    layout.details = std::move(footer->hashes);
  } else if (footer) {
    return Damage("its chunk headers do not match its footer");
  } else if (!layout.stop && !rest.empty() && AsText(rest) != "XETB") {
    layout.flaw = "its footer is damaged, cut short or over the metadata size limit";
  }
  return layout;
}

}  // namespace framefs::xorb
