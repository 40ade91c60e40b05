#include "formats/zip/end_record.h"

#include "formats/zip/headers.h"

namespace framefs::zip {
namespace {

constexpr uint64_t kEndRecordSize = 22;
// A comment has up to 64 KiB, and as much padding may follow it.
constexpr uint64_t kLongestTail = 128 * kKiB;

// What the records at the end of the file say of the directory.
struct EndRecord {
  uint64_t position;  // of the first of them, at which the directory ends
  uint64_t count;
  uint64_t size;
  uint64_t offset;
  uint32_t disk;
  bool ends_the_file;
};

// A locator just before the end record leads to a wider one, which stands in for it.
Status ApplyZip64Record(HeaderReader& reader, EndRecord& record) {
  constexpr uint64_t kLocatorSize = 20;
  constexpr uint64_t kZip64RecordSize = 56;
  if (record.position < kLocatorSize + kZip64RecordSize) return OkStatus();
  ASSIGN_OR_RETURN(ByteReader locator, reader.Fields(record.position - kLocatorSize, kLocatorSize));
  if (locator.Text(kMagicSize) != "PK\6\7") return OkStatus();
  locator.Take(4);
  // Its stated offset does not count the bytes before the archive.
  const uint64_t latest = record.position - kLocatorSize - kZip64RecordSize;
  for (const uint64_t position : {latest, std::min(locator.Le<uint64_t>(), latest)}) {
    ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(position, kZip64RecordSize));
    if (fields.Text(kMagicSize) != "PK\6\6") continue;
    fields.Take(12);
    record.position = position;
    record.disk = fields.Le<uint32_t>();
    fields.Take(12);
    record.count = fields.Le<uint64_t>();
    record.size = fields.Le<uint64_t>();
    record.offset = fields.Le<uint64_t>();
    break;
  }
  return OkStatus();
}

StatusOr<EndRecord> ReadEndRecord(HeaderReader& reader, uint64_t position) {
  ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(position, kEndRecordSize));
  EndRecord record{.position = position};
  fields.Take(kMagicSize);
  record.disk = fields.Le<uint16_t>();
  fields.Take(4);
  record.count = fields.Le<uint16_t>();
  record.size = fields.Le<uint32_t>();
  record.offset = fields.Le<uint32_t>();
  record.ends_the_file =
      position + kEndRecordSize + fields.Le<uint16_t>() == reader.source().size();
  RETURN_IF_ERROR(ApplyZip64Record(reader, record));
  return record;
}

// Whether the first entry leads to a header with its own name.
StatusOr<bool> LeadsToItsMembers(HeaderReader& reader, const DirectoryLocation& directory) {
  ASSIGN_OR_RETURN(const std::optional<Entry> first,
                   ReadEntry(reader, directory.begin, directory.end));
  if (!first) return false;
  ASSIGN_OR_RETURN(const std::optional<LocalHeader> header,
                   ReadLocalHeader(reader.source(), first->header_offset));
  return header && header->name == first->name;
}

enum class PrefixEnd { kOther, kEndRecord, kLocalHeader };

// What the bytes before an archive end in. Zeros may follow an end record.
StatusOr<PrefixEnd> EndOfPrefix(const ByteSource& file, uint64_t prefix_size) {
  const uint64_t size = std::min(prefix_size, kLongestTail);
  ASSIGN_OR_RETURN(const std::string bytes, file.ReadString(prefix_size - size, size));
  const absl::string_view tail = bytes;
  const size_t end_of_data = tail.find_last_not_of('\0') + 1;
  for (size_t at = tail.find("PK"); at < size; at = tail.find("PK", at + 1)) {
    ByteReader fields(tail.substr(at));
    const absl::string_view magic = fields.Text(kMagicSize);
    if (magic == kLocalHeaderMagic) {
      fields.Take(kOffsetOfLocalSizes - kMagicSize);
      const auto [name_size, extra_size] = fields.Le<std::array<uint16_t, 2>>();
      fields.Take(size_t{name_size} + extra_size);
      if (fields.ok() && fields.empty()) return PrefixEnd::kLocalHeader;
    } else if (magic == kEndRecordMagic) {
      fields.Take(kEndRecordSize - kMagicSize - sizeof(uint16_t));
      fields.Take(fields.Le<uint16_t>());
      if (fields.ok() && size - fields.rest().size() >= end_of_data) return PrefixEnd::kEndRecord;
    }
  }
  return PrefixEnd::kOther;
}

// For a directory that lies at `begin`, which is later than it states. Nothing if no writer would
// have left it so: a file that was cut after a zip file that it holds only seems to have a prefix.
StatusOr<std::optional<DirectoryLocation>> Shifted(const ByteSource& file,
                                                   DirectoryLocation directory, uint64_t begin,
                                                   bool starts_with_member) {
  const uint64_t shift = begin - std::exchange(directory.begin, begin);
  directory.offsets_wrap = starts_with_member && static_cast<uint32_t>(shift) == 0;
  if (directory.offsets_wrap) return directory;
  directory.prefix_size = shift;
  ASSIGN_OR_RETURN(const PrefixEnd before, EndOfPrefix(file, shift));
  directory.follows_another = before == PrefixEnd::kEndRecord;
  const bool has_prefix =
      directory.follows_another || (before == PrefixEnd::kOther && !starts_with_member);
  return has_prefix ? std::optional(directory) : std::nullopt;
}

// Nothing if the record is not this file's own. A comment or a stored member may hold one too.
StatusOr<std::optional<DirectoryLocation>> DirectoryOf(HeaderReader& reader,
                                                       const EndRecord& record) {
  DirectoryLocation directory{
      .begin = record.offset, .end = record.position, .stated_count = record.count};
  const uint64_t begin_by_size = record.position - std::min(record.size, record.position);
  ASSIGN_OR_RETURN(const bool starts_with_member, HasMagicAt(reader, 0, kLocalHeaderMagic));
  // Some writers of one file count from 1, but the last of several parts starts anywhere.
  directory.is_split = record.disk != 0 && !starts_with_member;
  if (record.size == 0 && record.count == 0) {
    directory.begin = directory.end;
    const bool is_empty_archive =
        !starts_with_member && (record.position == 0 || record.ends_the_file);
    return is_empty_archive ? std::optional(directory) : std::nullopt;
  }

  if (record.offset == begin_by_size && record.size > 0) return directory;

  ASSIGN_OR_RETURN(const bool fits_its_size, HasMagicAt(reader, begin_by_size, kEntryMagic));
  if (fits_its_size && begin_by_size > record.offset) {
    ASSIGN_OR_RETURN(std::optional<DirectoryLocation> shifted,
                     Shifted(reader.source(), directory, begin_by_size, starts_with_member));
    if (shifted) return shifted;
  }
  for (const auto& [begin, wrong_field] :
       {std::pair{record.offset, "size"}, {begin_by_size, "offset"}}) {
    directory.begin = begin;
    directory.flaw = Damage("the zip file states a wrong ", wrong_field, " for its directory");
    ASSIGN_OR_RETURN(const bool is_own, LeadsToItsMembers(reader, directory));
    if (is_own) return directory;
  }
  return std::nullopt;
}

}  // namespace

StatusOr<std::optional<DirectoryLocation>> FindDirectory(const ByteSource& file) {
  constexpr uint64_t kUsualTail = 4 * kKiB;
  constexpr int kMostRecordsTried = 64;
  HeaderReader reader(file);
  uint64_t untried_end = file.size() - std::min(file.size(), kEndRecordSize - 1);
  int tried = 0;
  for (const uint64_t most : {kUsualTail, kLongestTail}) {
    const uint64_t start = file.size() - std::min(file.size(), most);
    ASSIGN_OR_RETURN(const std::string tail, file.ReadString(start, file.size() - start));
    while (untried_end > start && tried < kMostRecordsTried) {
      const size_t found = absl::string_view(tail).rfind(kEndRecordMagic, untried_end - start - 1);
      if (found == absl::string_view::npos) break;
      untried_end = start + found;
      ++tried;
      ASSIGN_OR_RETURN(const EndRecord record, ReadEndRecord(reader, untried_end));
      ASSIGN_OR_RETURN(std::optional<DirectoryLocation> directory, DirectoryOf(reader, record));
      if (directory) return directory;
    }
  }
  return std::nullopt;
}

}  // namespace framefs::zip
