#include "formats/hplog/structure.h"

#include "absl/strings/ascii.h"
#include "formats/zstd/decoder.h"
#include "formats/zstd/structure.h"

namespace framefs::hplog {
namespace {

constexpr size_t kFooterSize = 24;
constexpr size_t kIndexHeaderSize = 16;
constexpr size_t kIndexEntrySize = 28;
constexpr uint32_t kMostNames = 1U << 16;

}  // namespace

BlockHeader ParseBlockHeader(ByteSpan bytes, uint32_t header_size) {
  ByteReader fields(bytes);
  BlockHeader header{fields.Le<uint32_t>(), fields.Le<uint64_t>(), fields.Le<uint64_t>(),
                     fields.Le<uint32_t>(), fields.Le<uint32_t>(), fields.Le<uint32_t>(),
                     fields.Le<uint32_t>()};
  if (header_size == kLongBlockHeader) header.bloom = fields.Le<BloomFilter>();
  return header;
}

std::string LogDetails::Serialize() const {
  std::string bytes;
  AppendLe(bytes, header_size);
  AppendLe(bytes, recovered);
  AppendLe(bytes, names.has_value());
  if (names) {
    for (const std::string& name : *names) AppendSized(bytes, name);
  }
  return bytes;
}

StatusOr<LogDetails> LogDetails::Parse(const Layout& layout) {
  ByteReader fields(layout.details);
  LogDetails details{fields.Le<uint32_t>(), fields.Le<uint8_t>() != 0};
  if (fields.Le<uint8_t>() != 0) {
    std::vector<std::string>& names = details.names.emplace();
    while (!fields.empty() && names.size() < kMostNames) names.emplace_back(fields.Sized());
  }
  if (!fields.ok() ||
      (details.header_size != kShortBlockHeader && details.header_size != kLongBlockHeader)) {
    return Damage("its saved index is invalid");
  }
  return details;
}

StatusOr<std::optional<uint64_t>> ReadFooter(const ByteSource& source) {
  if (source.size() < kFileHeaderSize + kFooterSize) return std::nullopt;
  std::array<uint8_t, kFooterSize> bytes{};
  RETURN_IF_ERROR(source.Read(source.size() - kFooterSize, bytes));
  ByteReader fields(bytes);
  if (fields.Text(8) != "HPLG_END") return std::nullopt;
  return fields.Le<uint64_t>();
}

StatusOr<Index> ReadIndex(const ByteSource& source, uint64_t offset) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(ByteReader head, reader.Fields(offset, kIndexHeaderSize));
  if (head.Text(8) != "HPLG_IDX") return Damage("its footer points at no index");
  const auto count = head.Le<uint64_t>();
  RETURN_IF_ERROR(kFrameCountLimit.Check(count));
  if (offset + kIndexHeaderSize + count * kIndexEntrySize + kFooterSize != source.size()) {
    return Damage("its index does not end at the footer");
  }
  Index index{offset, {}};
  for (uint64_t i = 0; i < count; ++i) {
    ASSIGN_OR_RETURN(
        ByteReader entry,
        reader.Fields(offset + kIndexHeaderSize + i * kIndexEntrySize, kIndexEntrySize));
    index.entries.push_back(
        {entry.Le<uint64_t>(), entry.Le<uint64_t>(), entry.Le<uint64_t>(), entry.Le<uint32_t>()});
  }
  return index;
}

StatusOr<std::vector<std::string>> ReadDictionary(const ByteSource& source, uint64_t offset,
                                                  DecoderLimits& limits) {
  ASSIGN_OR_RETURN(const std::string length, source.ReadString(offset, 4));
  const uint64_t packed_size = ByteReader(length).Le<uint32_t>();
  RETURN_IF_ERROR(kMetadataLimit.Check(packed_size));
  RETURN_IF_ERROR(limits.Claim(packed_size));
  Scratch scratch;
  ASSIGN_OR_RETURN(const ByteSpan packed, source.Read(offset + 4, packed_size, scratch.packed));
  ASSIGN_OR_RETURN(const ByteSpan plain, zstd::DecodeUnsized(packed, kMetadataLimit,
                                                             scratch.unpacked, {scratch, limits}));
  ByteReader fields(plain);
  const auto count = fields.Le<uint32_t>();
  if (count > std::min<uint64_t>(kMostNames, plain.size() / 4))
    return Damage("invalid field count");
  std::vector<std::string> names(count);
  std::vector<bool> named(count);
  for (uint32_t i = 0; i < count; ++i) {
    const auto id = fields.Le<uint16_t>();
    if (id >= count || named[id]) return Damage("invalid field id ", id);
    named[id] = true;
    names[id] = std::string(fields.Text(fields.Le<uint16_t>()));
  }
  if (!fields.ok() || !fields.empty()) return Damage("its names do not fill it exactly");
  return names;
}

bool BloomMayHold(const BloomFilter& bloom, uint16_t id, absl::string_view display_form) {
  uint64_t hash = 0xcbf29ce484222325;  // FNV-1a
  const auto add = [&](unsigned byte) { hash = (hash ^ (byte & 0xff)) * 0x100000001b3; };
  add(id);
  add(id >> 8U);
  for (const uint8_t byte : AsBytes(display_form))
    add(static_cast<uint8_t>(absl::ascii_tolower(byte)));
  for (uint64_t i = 0; i < 3; ++i) {
    const uint64_t bit = (hash + i * (hash >> 32) + i * i) % (8 * bloom.size());
    if ((bloom[bit / 8] >> bit % 8 & 1) == 0) return false;
  }
  return true;
}

}  // namespace framefs::hplog
