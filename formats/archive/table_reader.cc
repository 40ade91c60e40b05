#include "formats/archive/table_reader.h"

#include <ctime>

namespace framefs::archive {
namespace {

// This is done at each use, since a saved table may be read in another zone. mktime would do it,
// but in the hour that a zone repeats, its answer depends on the call before.
int64_t FromLocalTime(int64_t clock) {
  constexpr int64_t kDay = int64_t{24} * 3600;
  clock = std::clamp<int64_t>(clock, INT64_MIN / 2, INT64_MAX / 2);
  const auto offset_at = [](time_t time) {
    tm local{};
    return localtime_r(&time, &local) == nullptr ? 0 : local.tm_gmtoff;
  };
  return clock - offset_at(clock - offset_at(clock - kDay));
}

}  // namespace

StatusOr<Trailer> MemberTableReader::ReadTrailer(const ByteSource& bytes) {
  const uint64_t offset = bytes.size() - sizeof(Trailer);
  ASSIGN_OR_RETURN(const Trailer trailer, ReadAs<Trailer>(bytes, offset));
  if (trailer.slots >= trailer.summary || trailer.summary - trailer.slots < sizeof(uint32_t) ||
      trailer.summary > offset) {
    return InvalidTable();
  }
  return trailer;
}

StatusOr<ArchiveMember> MemberTableReader::Find(ExtraPath path) const {
  ASSIGN_OR_RETURN(const SavedTreeEntry saved, FindEntry(path));
  ArchiveMember member{saved.entry.kind(), saved.entry.number,
                       static_cast<uint32_t>(saved.link_count)};
  const uint64_t offset = saved.entry.record_offset();
  if (offset == kNoRecord) return member;
  ASSIGN_OR_RETURN(const Record record, ReadAs<Record>(*bytes_, offset));
  member.rights = record.rights;
  member.modified = {record.seconds, record.nanoseconds};
  if (record.is_local_time != 0) member.modified->first = FromLocalTime(record.seconds);
  if (member.kind == ExtraKind::kFile) {
    member.size = record.size;
    member.stored_size = record.stored_size;
  } else if (member.kind == ExtraKind::kLink) {
    member.size = record.link_size;
    ASSIGN_OR_RETURN(member.link_text, bytes_->ReadString(offset + sizeof record + record.path_size,
                                                          record.link_size));
  }
  return member;
}

StatusOr<ExtraListing> MemberTableReader::List(ExtraPath path) const {
  ASSIGN_OR_RETURN(const SavedTreeEntry folder, FindEntry(path));
  if (folder.entry.kind() != ExtraKind::kFolder) return NoSuchName();
  return ExtraListing{
      {}, folder.child_count, [this, folder](uint64_t i) -> StatusOr<ExtraListing::Entry> {
        ASSIGN_OR_RETURN(const SavedTreeEntry child, ChildAt(folder.first_child + i));
        ASSIGN_OR_RETURN(std::string name, NameOf(child.entry));
        return ExtraListing::Entry{std::move(name), child.entry.kind(), child.entry.number};
      }};
}

Status MemberTableReader::damage() const {
  ASSIGN_OR_RETURN(const ArchiveSummary summary, ReadSummary());
  return summary.damage;
}

bool MemberTableReader::may_lack_members() const {
  return ReadSummary().value_or(ArchiveSummary()).may_lack_members;
}

Status MemberTableReader::Describe(JsonWriter& json) const {
  std::string left_out;
  ASSIGN_OR_RETURN(const ArchiveSummary summary, ReadSummary(&left_out));
  json.Key("member_count").Number(trailer_.member_count);
  json.Key("left_out_count").Number(trailer_.left_out_count).Key("left_out").BeginArray();
  for (ByteReader fields(left_out); !fields.empty();) {
    json.BeginObject().Key("path").String(fields.Sized());
    json.Key("reason").String(fields.Sized()).EndObject();
  }
  json.EndArray();
  return summary.damage;
}

StatusOr<MemberTableReader::ListedFile> MemberTableReader::FindFile(ExtraPath path) const {
  ASSIGN_OR_RETURN(const SavedTreeEntry saved, FindEntry(path));
  if (saved.entry.kind() != ExtraKind::kFile) return NoSuchName();
  return RecordOf(saved.entry);
}

Status MemberTableReader::ForEachFile(absl::FunctionRef<Status(const ListedFile&)> visit) const {
  const uint64_t count = (trailer_.children - trailer_.entries) / sizeof(SavedTreeEntry);
  for (uint64_t index = 0; index < count; ++index) {
    ASSIGN_OR_RETURN(const SavedTreeEntry saved, EntryAt(index));
    if (saved.entry.kind() != ExtraKind::kFile) continue;
    ASSIGN_OR_RETURN(const ListedFile file, RecordOf(saved.entry));
    RETURN_IF_ERROR(visit(file));
  }
  return OkStatus();
}

StatusOr<std::string> MemberTableReader::PathOf(const ListedFile& file) const {
  return bytes_->ReadString(file.offset + sizeof(Record), file.record.path_size);
}

StatusOr<ArchiveSummary> MemberTableReader::ReadSummary(std::string* left_out) const {
  const uint64_t size = bytes_->size() - sizeof trailer_ - trailer_.summary;
  RETURN_IF_ERROR(kMetadataLimit.Check(size));
  Buffer buffer;
  ASSIGN_OR_RETURN(const ByteSpan bytes, bytes_->Read(trailer_.summary, size, buffer));
  ByteReader fields(bytes);
  const auto bits = fields.Le<uint8_t>();
  ArchiveSummary summary{.may_lack_members = (bits & kMayLackMembers) != 0};
  if (const absl::string_view failure = fields.Sized(); !failure.empty())
    summary.damage = (bits & kFailureIsDamage) != 0 ? Damage(failure) : Unsupported(failure);
  summary.details = std::string(fields.Sized());
  if (left_out != nullptr) *left_out = std::string(AsText(fields.rest()));
  return summary;
}

void MemberTableReader::AddFindings(const ArchiveSummary& summary, Findings& findings) const {
  findings.AddProblem(summary.damage);
  if (left_out_count() == 0) return;
  findings.notes.push_back(absl::StrCat("the tree leaves out ", left_out_count(),
                                        " of the members; info.json gives the reasons"));
}

StatusOr<MemberTableReader::ListedFile> MemberTableReader::RecordOf(const TreeEntry& entry) const {
  ASSIGN_OR_RETURN(const Record record, ReadAs<Record>(*bytes_, entry.record_offset()));
  return ListedFile{record, entry.record_offset(), entry.number};
}

StatusOr<SavedTreeEntry> MemberTableReader::EntryAt(uint64_t index) const {
  return ReadAs<SavedTreeEntry>(*bytes_, trailer_.entries + index * sizeof(SavedTreeEntry));
}

StatusOr<SavedTreeEntry> MemberTableReader::ChildAt(uint64_t place) const {
  ASSIGN_OR_RETURN(const uint32_t index,
                   ReadAs<uint32_t>(*bytes_, trailer_.children + place * sizeof(uint32_t)));
  return EntryAt(index);
}

StatusOr<std::string> MemberTableReader::NameOf(const TreeEntry& entry) const {
  return bytes_->ReadString(entry.name_offset(), entry.name_size());
}

StatusOr<SavedTreeEntry> MemberTableReader::FindEntry(ExtraPath path) const {
  uint32_t at = 0;
  for (const std::string& name : path) {
    ASSIGN_OR_RETURN(at, FindChild(at, name));
  }
  return EntryAt(at);
}

StatusOr<uint32_t> MemberTableReader::FindChild(uint32_t parent, absl::string_view name) const {
  const uint64_t count = (trailer_.summary - trailer_.slots) / sizeof(uint32_t);
  const uint64_t first = HashOfName(trailer_.seed, parent, name) % count;
  for (uint64_t i = 0; i < count; ++i) {
    ASSIGN_OR_RETURN(
        const uint32_t index,
        ReadAs<uint32_t>(*bytes_, trailer_.slots + (first + i) % count * sizeof(uint32_t)));
    if (index == 0) break;
    ASSIGN_OR_RETURN(const SavedTreeEntry saved, EntryAt(index));
    if (saved.entry.parent != parent || saved.entry.name_size() != name.size()) continue;
    ASSIGN_OR_RETURN(const std::string its_name, NameOf(saved.entry));
    if (its_name == name) return index;
  }
  return NoSuchName();
}

}  // namespace framefs::archive
