// tar archives: ustar, GNU and pax. Their members are slices of the archive.
#include "absl/strings/match.h"
#include "formats/core/known_formats.h"
#include "formats/tar/headers.h"
#include "formats/tar/member_content.h"
#include "formats/tar/table.h"
#include "formats/tar/table_builder.h"

namespace framefs {

namespace tar {
namespace {

struct ArchiveSummary {
  Status failure;
  std::optional<uint64_t> end_of_members;
  bool may_lack_members = false;
  std::string left_out;  // pairs of a path and a reason
};

// Writers fill an archive up to a multiple of this.
constexpr size_t kRecordSize = 20 * kBlockSize;

bool IsSizeOfEmptyArchive(uint64_t size) { return size == 2 * kBlockSize || size == kRecordSize; }

class Members final : public MemberTable {
 public:
  Members(ByteSourcePtr bytes, const Trailer& trailer)
      : bytes_(std::move(bytes)), trailer_(trailer) {}

  const ByteSource& bytes() const override { return *bytes_; }

  StatusOr<ArchiveMember> Find(ExtraPath path) const override {
    ASSIGN_OR_RETURN(const SavedTreeEntry saved, FindEntry(path));
    ArchiveMember member{saved.entry.kind(), saved.entry.number,
                         static_cast<uint32_t>(saved.link_count)};
    const uint64_t offset = saved.entry.record_offset();
    if (offset == kNoRecord) return member;
    ASSIGN_OR_RETURN(const Record record, ReadAs<Record>(*bytes_, offset));
    member.rights = record.rights;
    member.modified = {record.seconds, record.nanoseconds};
    if (member.kind == ExtraKind::kFile) {
      member.size = record.size;
      member.stored_size = record.stored_size;
    } else if (member.kind == ExtraKind::kLink) {
      member.size = record.link_size;
      ASSIGN_OR_RETURN(
          member.link_text,
          bytes_->ReadString(offset + sizeof record + record.path_size, record.link_size));
    }
    return member;
  }

  StatusOr<ExtraListing> List(ExtraPath path) const override {
    ASSIGN_OR_RETURN(const SavedTreeEntry folder, FindEntry(path));
    if (folder.entry.kind() != ExtraKind::kFolder) return NoSuchName();
    return ExtraListing{
        {}, folder.child_count, [this, folder](uint64_t i) -> StatusOr<ExtraListing::Entry> {
          ASSIGN_OR_RETURN(const SavedTreeEntry child, ChildAt(folder.first_child + i));
          ASSIGN_OR_RETURN(std::string name, NameOf(child.entry));
          return ExtraListing::Entry{std::move(name), child.entry.kind(), child.entry.number};
        }};
  }

  StatusOr<SlicedContent> Open(ExtraPath path, Container&,
                               const SlicedContent& archive) const override {
    ASSIGN_OR_RETURN(const SavedTreeEntry saved, FindEntry(path));
    if (saved.entry.kind() != ExtraKind::kFile) return NoSuchName();
    return OpenMember(bytes_, saved.entry.record_offset(), archive);
  }

  Status damage() const override {
    ASSIGN_OR_RETURN(const ArchiveSummary summary, ReadSummary());
    return summary.failure;
  }

  bool may_lack_members() const override {
    return ReadSummary().value_or(ArchiveSummary()).may_lack_members;
  }

  Status Describe(JsonWriter& json) const override {
    ASSIGN_OR_RETURN(const ArchiveSummary summary, ReadSummary());
    json.Key("member_count").Number(trailer_.member_count);
    json.Key("left_out_count").Number(trailer_.left_out_count).Key("left_out").BeginArray();
    for (ByteReader fields(summary.left_out); !fields.empty();) {
      json.BeginObject().Key("path").String(fields.Sized());
      json.Key("reason").String(fields.Sized()).EndObject();
    }
    json.EndArray();
    return summary.failure;
  }

  Status Verify(Container& container, const SlicedContent& archive,
                Findings& findings) const override {
    ASSIGN_OR_RETURN(const ArchiveSummary summary, ReadSummary());
    findings.AddCheck(summary.end_of_members == 0 ? "tar end marker" : "tar headers");
    findings.AddProblem(summary.failure);
    if (const uint64_t count = trailer_.left_out_count; count > 0) {
      findings.notes.push_back(absl::StrCat("the tree leaves out ", count,
                                            " of the members; info.json gives the reasons"));
    }
    if (!summary.end_of_members || !findings.problems.empty()) return OkStatus();
    uint64_t position = *summary.end_of_members;
    const uint64_t size = archive.readable_size();
    if (position + kBlockSize > size) {
      findings.notes.emplace_back(
          "the tar archive has no end marker, so later members could be missing");
      return OkStatus();
    }
    // A crash leaves zeros, which look like an archive with no members. They do not decompress.
    const bool starts_with_zeros = position == 0;
    const Status zeroed = Damage("it starts with zeros, where a tar archive has a header");
    if (starts_with_zeros && !IsSizeOfEmptyArchive(size) && archive.SliceAt(0).index == nullptr) {
      findings.AddProblem(zeroed);
      return OkStatus();
    }
    return container.ReadWhileWanted(archive, position, size, [&](ByteSpan more) {
      const size_t data = AsText(more).find_first_not_of('\0');
      if (data == absl::string_view::npos) {
        position += more.size();
        if (position == size && summary.may_lack_members && trailer_.left_out_count == 0)
          findings.notes.emplace_back(
              "only zeros follow the tar archive's end marker, but more than a query reads");
        return Container::SinkAction::kContinue;
      }
      if (starts_with_zeros) {
        findings.AddProblem(zeroed);
        return Container::SinkAction::kStop;
      }
      findings.notes.push_back(
          absl::StrCat("data follows the tar archive's end marker, from byte ", position + data,
                       " on; it is not in the tree, but `tar -i` reads archives that were joined"));
      return Container::SinkAction::kStop;
    });
  }

 private:
  StatusOr<ArchiveSummary> ReadSummary() const {
    const uint64_t size = bytes_->size() - sizeof trailer_ - trailer_.summary;
    RETURN_IF_ERROR(kMetadataLimit.Check(size));
    Buffer buffer;
    ASSIGN_OR_RETURN(const ByteSpan bytes, bytes_->Read(trailer_.summary, size, buffer));
    ByteReader fields(bytes);
    const auto bits = fields.Le<uint8_t>();
    ArchiveSummary summary{.may_lack_members = (bits & kMayLackMembers) != 0};
    if (const absl::string_view failure = fields.Sized(); !failure.empty())
      summary.failure = (bits & kFailureIsDamage) != 0 ? Damage(failure) : Unsupported(failure);
    if ((bits & kStatesEndOfMembers) != 0) summary.end_of_members = fields.Le<uint64_t>();
    summary.left_out = std::string(AsText(fields.rest()));
    return summary;
  }

  StatusOr<SavedTreeEntry> EntryAt(uint32_t index) const {
    return ReadAs<SavedTreeEntry>(*bytes_, trailer_.entries + index * sizeof(SavedTreeEntry));
  }
  StatusOr<SavedTreeEntry> ChildAt(uint64_t place) const {
    ASSIGN_OR_RETURN(const uint32_t index,
                     ReadAs<uint32_t>(*bytes_, trailer_.children + place * sizeof(uint32_t)));
    return EntryAt(index);
  }
  StatusOr<std::string> NameOf(const TreeEntry& entry) const {
    return bytes_->ReadString(entry.name_offset(), entry.name_size());
  }

  StatusOr<SavedTreeEntry> FindEntry(ExtraPath path) const {
    uint32_t at = 0;
    for (const std::string& name : path) {
      ASSIGN_OR_RETURN(at, FindChild(at, name));
    }
    return EntryAt(at);
  }

  StatusOr<uint32_t> FindChild(uint32_t parent, absl::string_view name) const {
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

  const ByteSourcePtr bytes_;
  const Trailer trailer_;
};

class Tar final : public ArchiveFormat {
 public:
  const char* name() const override { return "tar"; }

  StatusOr<bool> Probe(absl::string_view name, HeadReader read_head) const override {
    ASSIGN_OR_RETURN(const std::string first, read_head(kBlockSize));
    if (first.size() < kBlockSize || !IsAllZeros(first)) return IsHeader(AsBytes(first));
    // An empty archive is only an end marker. Disk images start with zeros too, so the name or the
    // size must agree: writers fill the marker up to at most one record.
    if (absl::EndsWithIgnoreCase(name, ".tar")) return true;
    ASSIGN_OR_RETURN(const std::string all, read_head(kRecordSize + 1));
    return IsSizeOfEmptyArchive(all.size()) && IsAllZeros(all);
  }

  std::unique_ptr<MemberScanner> MakeScanner(const SpillMaker& spills) const override {
    return MakeTableBuilder(spills);
  }

  StatusOr<MemberTablePtr> ReadTable(ByteSourcePtr bytes) const override {
    const uint64_t trailer_offset = bytes->size() - sizeof(Trailer);
    ASSIGN_OR_RETURN(const Trailer trailer, ReadAs<Trailer>(*bytes, trailer_offset));
    if (trailer.slots >= trailer.summary || trailer.summary - trailer.slots < sizeof(uint32_t) ||
        trailer.summary > trailer_offset) {
      return Damage("its saved list of members is invalid");
    }
    return std::make_shared<const Members>(std::move(bytes), trailer);
  }
};

}  // namespace
}  // namespace tar

const ArchiveFormat& TarFormat() {
  static const tar::Tar kFormat;
  return kFormat;
}

}  // namespace framefs
