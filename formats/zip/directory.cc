#include "formats/zip/directory.h"

#include "formats/core/limits.h"

namespace framefs::zip {
namespace {

// The first magic of an entry from `offset` on, or else `end`.
StatusOr<uint64_t> FindEntryMagic(HeaderReader& reader, uint64_t offset, uint64_t end,
                                  DecoderLimits& limits) {
  constexpr uint64_t kStep = 256;
  for (; offset < end; offset += kStep) {
    RETURN_IF_ERROR(limits.Advance(kStep));
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, kStep + kMagicSize - 1));
    const size_t found = AsText(bytes).find(kEntryMagic);
    if (found != absl::string_view::npos) return std::min(offset + found, end);
  }
  return end;
}

// `last_whole` is the offset of the last entry before the damage, if there is one.
Status DamagedEntry(HeaderReader& reader, std::optional<uint64_t> last_whole, uint64_t end) {
  const std::optional<Entry> before =
      last_whole ? ReadEntry(reader, *last_whole, end).value_or(std::nullopt) : std::nullopt;
  if (!before) return Damage("the zip file's directory is damaged at its start");
  return Damage("the zip file's directory is damaged after the member ",
                before->name.substr(0, kMemberNameLimit.most));
}

// Writers that know no zip64 let the count wrap around, or stop it at its largest value.
Status CheckCount(uint64_t stated, uint64_t count) {
  const bool fits = stated == count || stated == static_cast<uint16_t>(count) ||
                    stated == std::min<uint64_t>(count, UINT16_MAX);
  return fits ? OkStatus()
              : Damage("the zip file states that it has ", stated, " members, but lists ", count);
}

}  // namespace

StatusOr<DirectoryReader> DirectoryReader::Open(const ByteSourcePtr& file, const SpillMaker& spills,
                                                DecoderLimits& limits) {
  constexpr uint64_t kMostFetchedAtOnce = 8 * kMiB;
  ASSIGN_OR_RETURN(const std::optional<DirectoryLocation> directory, FindDirectory(*file));
  if (!directory)
    return Damage("it lacks the directory that ends a zip file, so it may be cut short");
  if (directory->is_split)
    return Unsupported("the zip file is split into several; `zip -s 0` joins them");
  const uint64_t size = directory->end - directory->begin;
  RETURN_IF_ERROR(kMemberListLimit.Check(size));
  if (file->is_quick()) return DirectoryReader(*directory, file, directory->begin);
  const SpillPtr copy = spills();
  file->WillRead(directory->begin, std::min(size, kMostFetchedAtOnce));
  RETURN_IF_ERROR(file->ReadInSteps(directory->begin, size, [&](ByteSpan bytes) {
    RETURN_IF_ERROR(limits.Advance(bytes.size()));
    return copy->Append(bytes).status();
  }));
  return DirectoryReader(*directory, copy, 0);
}

Status DirectoryReader::ForEach(DecoderLimits& limits, Status& damage,
                                absl::FunctionRef<Status(const Entry&)> visit) const {
  // An entry with a wrong size may cover later ones. To look into each would take quadratic time.
  int looks_back_left = 100;
  HeaderReader reader(*bytes_);
  const uint64_t end = offset_ + directory_.end - directory_.begin;
  uint64_t count = 0;
  uint64_t header_offset = 0;
  std::optional<uint64_t> last_whole;
  for (uint64_t at = offset_; at < end;) {
    ASSIGN_OR_RETURN(std::optional<Entry> entry, ReadEntry(reader, at, end));
    if (entry) {
      RETURN_IF_ERROR(limits.Advance(entry->entry_size));
      RETURN_IF_ERROR(kMemberCountLimit.Check(++count));
      header_offset = entry->header_offset = OffsetInFile(*entry, header_offset);
      RETURN_IF_ERROR(visit(*entry));
      last_whole = std::exchange(at, at + entry->entry_size);
      continue;
    }
    ASSIGN_OR_RETURN(const bool is_digital_signature, HasMagicAt(reader, at, "PK\5\5"));
    if (is_digital_signature) break;
    if (damage.ok()) damage = DamagedEntry(reader, last_whole, end);
    if (last_whole && looks_back_left-- > 0) at = *last_whole;
    last_whole.reset();
    ASSIGN_OR_RETURN(at, FindEntryMagic(reader, at + 1, end, limits));
  }
  damage.Update(directory_.flaw);
  damage.Update(CheckCount(directory_.stated_count, count));
  return OkStatus();
}

uint64_t DirectoryReader::OffsetInFile(const Entry& entry, uint64_t previous) const {
  const uint64_t stated = directory_.offsets_wrap
                              ? previous + static_cast<uint32_t>(entry.header_offset - previous)
                              : entry.header_offset;
  // With this bound, no sum of an offset and a size can overflow.
  return std::min(stated, begin()) + directory_.prefix_size;
}

}  // namespace framefs::zip
