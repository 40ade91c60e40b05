#include "formats/zip/headers.h"

namespace framefs::zip {
namespace {

// A field that is too narrow has all bits set, and its value is in the zip64 field.
void ApplyZip64Field(Entry& entry) {
  constexpr uint16_t kZip64Field = 1;
  std::optional<ByteReader> wide;
  for (uint64_t* const value : {&entry.size, &entry.stored_size, &entry.header_offset}) {
    if (*value != UINT32_MAX) continue;
    if (!wide) wide.emplace(entry.ExtraField(kZip64Field));
    if (wide->rest().size() >= sizeof(uint64_t)) *value = wide->Le<uint64_t>();
  }
}

// `bytes` are all of one entry.
Entry ParseEntry(ByteSpan bytes) {
  ByteReader fields(bytes);
  Entry entry{.entry_size = bytes.size()};
  fields.Take(kMagicSize + 1);
  entry.system = fields.Le<uint8_t>();
  fields.Take(2);
  entry.flags = fields.Le<uint16_t>();
  entry.method = fields.Le<uint16_t>();
  entry.dos_time = fields.Le<uint16_t>();
  entry.dos_date = fields.Le<uint16_t>();
  entry.crc = fields.Le<uint32_t>();
  entry.stored_size = fields.Le<uint32_t>();
  entry.size = fields.Le<uint32_t>();
  const auto name_size = fields.Le<uint16_t>();
  const auto extra_size = fields.Le<uint16_t>();
  fields.Take(6);
  entry.attributes = fields.Le<uint32_t>();
  entry.header_offset = fields.Le<uint32_t>();
  entry.name = fields.Text(name_size);
  entry.extra_fields = fields.Text(extra_size);
  ApplyZip64Field(entry);
  return entry;
}

}  // namespace

StatusOr<bool> HasMagicAt(HeaderReader& reader, uint64_t offset, absl::string_view magic) {
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, magic.size()));
  return AsText(bytes) == magic;
}

absl::string_view Entry::ExtraField(uint16_t id) const {
  for (ByteReader fields(extra_fields); !fields.empty();) {
    const auto its_id = fields.Le<uint16_t>();
    const absl::string_view field = fields.Text(fields.Le<uint16_t>());
    if (its_id == id) return field;
  }
  return {};
}

StatusOr<std::optional<Entry>> ReadEntry(HeaderReader& reader, uint64_t offset, uint64_t end) {
  constexpr size_t kOffsetOfSizes = 28;
  if (offset > end || end - offset < kEntrySize) return std::nullopt;
  ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(offset, kEntrySize));
  if (fields.Text(kMagicSize) != kEntryMagic) return std::nullopt;
  fields.Take(kOffsetOfSizes - kMagicSize);
  uint64_t size = kEntrySize;
  for (const uint16_t part : fields.Le<std::array<uint16_t, 3>>()) size += part;
  if (size > end - offset) return std::nullopt;
  ASSIGN_OR_RETURN(const ByteReader whole, reader.Fields(offset, size));
  return ParseEntry(whole.rest());
}

StatusOr<std::optional<LocalHeader>> ReadLocalHeader(const ByteSource& file, uint64_t offset) {
  HeaderReader reader(file);
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, kLocalHeaderSize));
  ByteReader fields(bytes);
  const bool has_magic = fields.Text(kMagicSize) == kLocalHeaderMagic;
  fields.Take(kOffsetOfLocalSizes - kMagicSize);
  const auto name_size = fields.Le<uint16_t>();
  const auto extra_size = fields.Le<uint16_t>();
  if (!has_magic || !fields.ok()) return std::nullopt;
  ASSIGN_OR_RETURN(const ByteSpan name, reader.Peek(offset + kLocalHeaderSize, name_size));
  return LocalHeader{std::string(AsText(name)), offset + kLocalHeaderSize + name_size + extra_size};
}

}  // namespace framefs::zip
