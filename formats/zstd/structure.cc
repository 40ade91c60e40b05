#include "formats/zstd/structure.h"

#include <algorithm>
#include <array>

namespace framefs::zstd {
namespace {

uint64_t ReadContentSize(ByteReader& fields, unsigned code, bool single_segment) {
  switch (code) {
    case 0:
      return single_segment ? fields.Le<uint8_t>() : kUnknownSize;
    case 1:
      return fields.Le<uint16_t>() + uint64_t{256};
    case 2:
      return fields.Le<uint32_t>();
    default:
      return fields.Le<uint64_t>();
  }
}

}  // namespace

// libzstd's own ZSTD_getFrameHeader is outside its stable interface.
StatusOr<std::optional<Header>> ParseHeader(ByteSpan bytes) {
  ByteReader fields(bytes);
  if (fields.Le<uint32_t>() != kMagic && fields.ok()) return Damage("no zstd frame starts");
  const unsigned descriptor = fields.Le<uint8_t>();
  if ((descriptor & 8) != 0) return Damage("an invalid zstd frame header is");
  const bool single_segment = (descriptor & 0x20) != 0;
  Header header{.window_size = kUnknownSize, .has_checksum = (descriptor & 4) != 0};
  if (!single_segment) {
    const unsigned window = fields.Le<uint8_t>();
    const uint64_t base = kKiB << (window >> 3);
    header.window_size = base + base / 8 * (window & 7);
  }
  constexpr std::array<size_t, 4> kDictionaryIdSizes = {0, 1, 2, 4};
  const ByteSpan id = fields.Take(kDictionaryIdSizes[descriptor & 3]);
  for (size_t i = 0; i < id.size(); ++i) header.dictionary_id |= uint32_t{id[i]} << 8 * i;
  header.content_size = ReadContentSize(fields, descriptor >> 6, single_segment);
  if (!fields.ok()) return std::nullopt;
  header.window_size = std::min(header.window_size, header.content_size);
  header.size = bytes.size() - fields.rest().size();
  return header;
}

StatusOr<Header> ReadHeader(HeaderReader& reader, uint64_t offset) {
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, kLongestHeader));
  const StatusOr<std::optional<Header>> header = ParseHeader(bytes);
  if (!header.ok()) return Damage(header.status().message(), " at byte ", offset);
  if (const std::optional<Header>& whole = *header) return *whole;
  return Damage("the file is cut short in the frame header at byte ", offset);
}

BlockHeader BlockHeader::Parse(ByteSpan bytes) {
  const uint32_t word = bytes[0] | uint32_t{LoadLe<uint16_t>(&bytes[1])} << 8;
  return {static_cast<BlockType>(word >> 1 & 3), word >> 3, (word & 1) != 0};
}

void BlockHeader::AppendTo(std::string& out) const {
  AppendLe(out, size << 3 | static_cast<uint32_t>(type) << 1 | (last ? 1U : 0U));
  out.pop_back();
}

StatusOr<Extent> FindExtent(HeaderReader& reader, uint64_t offset, const Header& header,
                            DecoderLimits& limits) {
  Extent extent{offset + header.size, 0};
  unsigned empty_blocks = 0;
  for (bool last = false; !last;) {
    ASSIGN_OR_RETURN(const ByteReader fields, reader.Fields(extent.end, kBlockHeaderSize));
    const BlockHeader block = BlockHeader::Parse(fields.rest());
    empty_blocks = block.size == 0 ? empty_blocks + 1 : 0;
    if (!block.is_valid() || empty_blocks > kMostEmptyBlocks) {
      return Damage("invalid zstd block header at byte ", extent.end);
    }
    last = block.last;
    extent.end += kBlockHeaderSize + block.payload_size();
    extent.most_content += block.type == BlockType::kCompressed ? kLargestBlock : block.size;
    RETURN_IF_ERROR(limits.Advance(0));
  }
  if (header.has_checksum) extent.end += kChecksumSize;
  RETURN_IF_ERROR(reader.source().CheckRange(offset, extent.end - offset));
  return extent;
}

}  // namespace framefs::zstd
