#include "formats/zip/attributes.h"

#include <sys/stat.h>

#include "absl/time/civil_time.h"

namespace framefs::zip {
namespace {

constexpr uint32_t kDosReadOnly = 0x01;
constexpr uint32_t kDosFolder = 0x10;

// 0 if the entry has none.
uint32_t UnixModeOf(const Entry& entry) {
  return entry.is_from_unix() ? entry.attributes >> 16 : 0;
}

// Any other type is a file, since `zip` gives what it reads from a pipe the type of that pipe.
ExtraKind KindOf(const Entry& entry, absl::string_view path) {
  if (absl::EndsWith(path, "/")) return ExtraKind::kFolder;
  if (IsSymbolicLink(entry)) return ExtraKind::kLink;
  // A stray attribute must not hide a member's bytes.
  const bool is_marked = (entry.attributes & kDosFolder) != 0 || S_ISDIR(UnixModeOf(entry));
  return is_marked && !entry.has_data() ? ExtraKind::kFolder : ExtraKind::kFile;
}

uint32_t ModeOf(const Entry& entry, ExtraKind kind) {
  if (const uint32_t mode = UnixModeOf(entry); mode != 0) return mode & 07777;
  if (kind == ExtraKind::kFolder) return 0755;
  return (entry.attributes & kDosReadOnly) != 0 ? 0444 : 0644;
}

// An id comes after its size in bytes.
uint32_t TakeId(ByteReader& field) {
  const ByteSpan bytes = field.Take(field.Le<uint8_t>());
  uint64_t id = 0;
  if (bytes.empty() || bytes.size() > sizeof id) return MemberRights::kNoId;
  std::memcpy(&id, bytes.data(), bytes.size());
  return static_cast<uint32_t>(std::min<uint64_t>(id, MemberRights::kNoId));
}

MemberRights RightsOf(const Entry& entry, ExtraKind kind) {
  constexpr uint16_t kOwnerField = 0x7875;
  MemberRights rights{.mode = ModeOf(entry, kind)};
  if (ByteReader field(entry.ExtraField(kOwnerField)); field.Le<uint8_t>() == 1) {
    rights.owner = TakeId(field);
    rights.group = TakeId(field);
  }
  return rights;
}

absl::CivilSecond DosTimeOf(const Entry& entry) {
  const int date = entry.dos_date;
  const int time = entry.dos_time;
  // Writers that have no time leave the month and the day at 0.
  return absl::CivilSecond(1980 + (date >> 9), std::max(date >> 5 & 15, 1), std::max(date & 31, 1),
                           time >> 11, time >> 5 & 63, (time & 31) * 2);
}

std::optional<int64_t> UnixTimeOf(const Entry& entry) {
  constexpr uint16_t kTimestampField = 0x5455;
  constexpr uint16_t kOldInfoZipField = 0x5855;
  constexpr uint16_t kPkwareUnixField = 0x000d;
  ByteReader field(entry.ExtraField(kTimestampField));
  if ((field.Le<uint8_t>() & 1) == 0) {
    const absl::string_view old = entry.ExtraField(kOldInfoZipField);
    field = ByteReader(old.empty() ? entry.ExtraField(kPkwareUnixField) : old);
    field.Take(4);  // the access time
  }
  const auto seconds = field.Le<int32_t>();
  if (!field.ok()) return std::nullopt;
  // The highest bit stands for a time before 1970 or after 2038, and the DOS time tells which.
  if (seconds < 0 && DosTimeOf(entry).year() >= 2038) return static_cast<uint32_t>(seconds);
  return seconds;
}

// In steps of 100 ns since 1601, or 0.
uint64_t WindowsTimeOf(const Entry& entry) {
  constexpr uint16_t kNtfsField = 0x000a;
  constexpr uint16_t kTimesTag = 1;
  ByteReader field(entry.ExtraField(kNtfsField));
  field.Take(4);
  const auto tag = field.Le<uint16_t>();
  field.Take(2);
  return tag == kTimesTag ? field.Le<uint64_t>() : 0;
}

void SetTime(const Entry& entry, archive::Record& record) {
  constexpr uint64_t kStepsPerSecond = 10'000'000;
  const absl::CivilSecond epoch(1970);
  if (const std::optional<int64_t> seconds = UnixTimeOf(entry)) {
    record.seconds = *seconds;
  } else if (const uint64_t steps = WindowsTimeOf(entry); steps != 0) {
    record.seconds =
        static_cast<int64_t>(steps / kStepsPerSecond) + (absl::CivilSecond(1601) - epoch);
    record.nanoseconds = static_cast<uint32_t>(steps % kStepsPerSecond * 100);
  } else {
    record.seconds = DosTimeOf(entry) - epoch;
    record.is_local_time = 1;
  }
}

}  // namespace

archive::Record RecordOf(const Entry& entry, absl::string_view path) {
  archive::Record record{.kind = KindOf(entry, path)};
  record.rights = RightsOf(entry, record.kind);
  SetTime(entry, record);
  return record;
}

bool IsSymbolicLink(const Entry& entry) { return S_ISLNK(UnixModeOf(entry)); }

}  // namespace framefs::zip
