#include "formats/blp/header.h"

#include "formats/core/inflate.h"

namespace framefs::blp {
namespace {

constexpr size_t kVersion1HeaderSize = 16;
constexpr size_t kHeaderSize = 32;
constexpr size_t kMetadataHeaderSize = 32;
constexpr size_t kMetadataStart = kHeaderSize + kMetadataHeaderSize;
constexpr uint8_t kHasOffsets = 1;
constexpr uint8_t kHasMetadata = 2;

StatusOr<std::optional<uint64_t>> Stated(int64_t value) {
  if (value < -1) return Damage("its header has the negative size ", value);
  if (value == -1) return std::nullopt;
  return static_cast<uint64_t>(value);
}

StatusOr<DigestKind> ChecksumOf(uint8_t id) {
  if (id > static_cast<uint8_t>(DigestKind::kSha512)) return Damage("unknown checksum id ", id);
  return static_cast<DigestKind>(id);
}

StatusOr<MetadataSection> ReadMetadataHeader(HeaderReader& reader) {
  ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(kHeaderSize, kMetadataHeaderSize));
  fields.Take(9);  // the format's name and options
  MetadataSection section{};
  ASSIGN_OR_RETURN(section.checksum, ChecksumOf(fields.Le<uint8_t>()));
  section.deflated = fields.Le<uint8_t>() != 0;
  fields.Take(5);  // the level, and the unpacked size
  section.room = fields.Le<uint32_t>();
  section.stored_size = fields.Le<uint32_t>();
  return section;
}

}  // namespace

StatusOr<Header> ReadHeader(const ByteSource& source) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(ByteReader start,
                   reader.Fields(kMagic.size(), kVersion1HeaderSize - kMagic.size()));
  Header header{.version = start.Le<uint8_t>()};
  if (header.version < 1 || header.version > 3) {
    return Unsupported("Bloscpack format ", header.version, " is not supported");
  }
  if (header.version == 1) {
    start.Take(3);
    ASSIGN_OR_RETURN(header.chunk_count, Stated(start.Le<int64_t>()));
    header.chunks_start = kVersion1HeaderSize;
    return header;
  }

  ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(0, kHeaderSize));
  fields.Take(kMagic.size() + 1);
  const auto options = fields.Le<uint8_t>();
  ASSIGN_OR_RETURN(header.checksum, ChecksumOf(fields.Le<uint8_t>()));
  header.type_size = fields.Le<uint8_t>();
  ASSIGN_OR_RETURN(header.chunk_size, Stated(fields.Le<int32_t>()));
  ASSIGN_OR_RETURN(header.last_chunk_size, Stated(fields.Le<int32_t>()));
  ASSIGN_OR_RETURN(header.chunk_count, Stated(fields.Le<int64_t>()));
  ASSIGN_OR_RETURN(const std::optional<uint64_t> spare_slots,
                   Stated(header.version == 3 ? fields.Le<int64_t>() : 0));
  RETURN_IF_ERROR(kFrameCountLimit.Check(header.chunk_count.value_or(0)));

  header.chunks_start = kHeaderSize;
  if (header.version == 3 && (options & kHasMetadata) != 0) {
    ASSIGN_OR_RETURN(const MetadataSection section, ReadMetadataHeader(reader));
    header.metadata = section;
    header.chunks_start = kMetadataStart + section.room + DigestSize(section.checksum);
  }
  if ((options & kHasOffsets) != 0 && header.chunk_count) {
    header.offsets_start = header.chunks_start;
    const uint64_t slots = *header.chunk_count + std::min(spare_slots.value_or(0), source.size());
    header.chunks_start += slots * sizeof(int64_t);
  }
  RETURN_IF_ERROR(source.CheckRange(0, header.chunks_start));
  return header;
}

StatusOr<Buffer> ReadMetadata(const ByteSource& source, const MetadataSection& section,
                              DecoderLimits& limits) {
  RETURN_IF_ERROR(kMetadataLimit.Check(section.stored_size));
  RETURN_IF_ERROR(limits.Claim(section.stored_size));
  Buffer buffer;
  ASSIGN_OR_RETURN(const ByteSpan stored, source.Read(kMetadataStart, section.stored_size, buffer));
  ASSIGN_OR_RETURN(const std::string digest,
                   source.ReadString(kMetadataStart + section.room, DigestSize(section.checksum)));
  if (digest != Digest::Of(section.checksum, stored)) {
    return Damage("its metadata does not match its ", DigestName(section.checksum));
  }
  if (!section.deflated) return buffer;
  return Inflate(stored, DeflateWrapping::kZlib, kMetadataLimit, 0,
                 [&](uint64_t bytes) { return limits.Claim(stored.size() + bytes); });
}

}  // namespace framefs::blp
