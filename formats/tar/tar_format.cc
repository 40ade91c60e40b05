#include "formats/tar/tar_format.h"

#include "formats/tar/headers.h"
#include "formats/tar/table.h"
#include "formats/tar/table_builder.h"

namespace framefs {

namespace tar {
namespace {

template <typename T>
StatusOr<T> ReadAs(const Source& table, uint64_t offset) {
  T value;
  RETURN_IF_ERROR(table.Read(offset, {reinterpret_cast<uint8_t*>(&value), sizeof value}));
  return value;
}

class Table {
 public:
  static StatusOr<Table> Open(const Source& bytes) {
    ASSIGN_OR_RETURN(const Trailer trailer, ReadAs<Trailer>(bytes, bytes.size() - sizeof(Trailer)));
    if (trailer.slots >= trailer.summary || trailer.summary - trailer.slots < sizeof(uint32_t) ||
        trailer.summary > bytes.size() - sizeof(Trailer)) {
      return Damage("its saved list of members is invalid");
    }
    return Table(bytes, trailer);
  }

  const Trailer& trailer() const { return trailer_; }

  StatusOr<SavedNode> NodeAt(uint32_t index) const {
    return ReadAs<SavedNode>(*bytes_, trailer_.nodes + index * sizeof(SavedNode));
  }
  StatusOr<SavedNode> ChildAt(uint64_t place) const {
    ASSIGN_OR_RETURN(const uint32_t index,
                     ReadAs<uint32_t>(*bytes_, trailer_.children + place * sizeof(uint32_t)));
    return NodeAt(index);
  }
  StatusOr<std::string> NameOf(const Node& node) const {
    return bytes_->ReadString(node.name >> 8, node.name % 256);
  }

  StatusOr<SavedNode> Find(ExtraPath path) const {
    uint32_t at = 0;
    for (const std::string& name : path) {
      ASSIGN_OR_RETURN(at, FindChild(at, name));
    }
    return NodeAt(at);
  }

 private:
  Table(const Source& bytes, const Trailer& trailer) : bytes_(&bytes), trailer_(trailer) {}

  StatusOr<uint32_t> FindChild(uint32_t parent, absl::string_view name) const {
    const uint64_t count = (trailer_.summary - trailer_.slots) / sizeof(uint32_t);
    const uint64_t first = HashOfName(trailer_.seed, parent, name) % count;
    for (uint64_t i = 0; i < count; ++i) {
      ASSIGN_OR_RETURN(
          const uint32_t index,
          ReadAs<uint32_t>(*bytes_, trailer_.slots + (first + i) % count * sizeof(uint32_t)));
      if (index == 0) break;
      ASSIGN_OR_RETURN(const SavedNode saved, NodeAt(index));
      if (saved.node.parent != parent || saved.node.name % 256 != name.size()) continue;
      ASSIGN_OR_RETURN(const std::string its_name, NameOf(saved.node));
      if (its_name == name) return index;
    }
    return NoSuchName();
  }

  const Source* bytes_;
  Trailer trailer_;
};

class Tar final : public ArchiveFormat {
 public:
  bool Probe(ByteSpan head) const override { return IsHeader(head); }

  std::unique_ptr<MemberScanner> MakeScanner(const SpillMaker& spills) const override {
    return MakeTableBuilder(spills);
  }

  StatusOr<Member> Find(const Source& bytes, ExtraPath path) const override {
    ASSIGN_OR_RETURN(const Table table, Table::Open(bytes));
    ASSIGN_OR_RETURN(const SavedNode saved, table.Find(path));
    Member member{saved.node.kind(), saved.node.number, static_cast<uint32_t>(saved.link_count)};
    const uint64_t offset = saved.node.record >> 8;
    if (offset == kNoRecord) return member;
    ASSIGN_OR_RETURN(const Record record, ReadAs<Record>(bytes, offset));
    member.executable = record.executable != 0;
    member.modified = {record.seconds, record.nanoseconds};
    if (member.kind == ExtraKind::kFile) {
      member.size = record.size;
      member.stored_size = record.stored_size;
    } else if (member.kind == ExtraKind::kLink) {
      member.size = record.link_size;
      ASSIGN_OR_RETURN(member.link_text, bytes.ReadString(offset + sizeof record + record.path_size,
                                                          record.link_size));
    }
    return member;
  }

  StatusOr<ExtraListing> List(SourcePtr bytes, ExtraPath path) const override {
    ASSIGN_OR_RETURN(const Table table, Table::Open(*bytes));
    ASSIGN_OR_RETURN(const SavedNode folder, table.Find(path));
    if (folder.node.kind() != ExtraKind::kFolder) return NoSuchName();
    return ExtraListing{
        {},
        folder.child_count,
        [bytes = std::move(bytes), table, folder](uint64_t i) -> StatusOr<ExtraListing::Entry> {
          ASSIGN_OR_RETURN(const SavedNode child, table.ChildAt(folder.first_child + i));
          ASSIGN_OR_RETURN(std::string name, table.NameOf(child.node));
          return ExtraListing::Entry{std::move(name), child.node.kind(), child.node.number};
        }};
  }

  StatusOr<Content> Open(const Source& bytes, ExtraPath path,
                         const Content& archive) const override {
    ASSIGN_OR_RETURN(const Table table, Table::Open(bytes));
    ASSIGN_OR_RETURN(const SavedNode saved, table.Find(path));
    if (saved.node.kind() != ExtraKind::kFile) return NoSuchName();
    const uint64_t offset = saved.node.record >> 8;
    ASSIGN_OR_RETURN(const Record record, ReadAs<Record>(bytes, offset));
    RETURN_IF_ERROR(kMemberPartLimit.Check(record.part_count));
    ASSIGN_OR_RETURN(const std::string parts,
                     bytes.ReadString(offset + sizeof record + record.path_size + record.link_size,
                                      record.part_count * sizeof(Part)));
    Content content;
    uint64_t stored = record.data_offset;
    for (ByteReader fields(parts); !fields.empty();) {
      const auto part = fields.Le<Part>();
      if (record.size > INT64_MAX || part.offset < content.size() || part.offset > record.size ||
          part.size > record.size - part.offset) {
        return Damage("its saved list of members is invalid");
      }
      content.AppendHole(part.offset - content.size());
      content.AppendPart(archive, stored, stored + part.size);
      stored += part.size;
      if (content.size() < part.offset + part.size) {
        content.EndWith(archive.failure().ok()
                            ? Damage("the tar archive is cut short in this member")
                            : archive.failure(),
                        record.size - content.size());
        return content;
      }
    }
    content.AppendHole(record.size - content.size());
    return content;
  }

  Status Describe(const Source& bytes, JsonWriter& json) const override {
    ASSIGN_OR_RETURN(const Table table, Table::Open(bytes));
    const Trailer& trailer = table.trailer();
    const uint64_t size = bytes.size() - sizeof trailer - trailer.summary;
    RETURN_IF_ERROR(kMetadataLimit.Check(size));
    Buffer buffer;
    ASSIGN_OR_RETURN(const ByteSpan summary, bytes.Read(trailer.summary, size, buffer));
    ByteReader fields(summary);
    const bool is_damage = fields.Le<uint8_t>() != 0;
    const absl::string_view failure = fields.Sized();
    json.Key("member_count").Number(trailer.member_count);
    json.Key("left_out_count").Number(trailer.left_out_count).Key("left_out").BeginArray();
    while (!fields.empty()) {
      json.BeginObject().Key("path").String(fields.Sized());
      json.Key("reason").String(fields.Sized()).EndObject();
    }
    json.EndArray();
    if (failure.empty()) return OkStatus();
    return is_damage ? Damage(failure) : Unsupported(failure);
  }
};

}  // namespace
}  // namespace tar

const ArchiveFormat& TarFormat() {
  static const tar::Tar kFormat;
  return kFormat;
}

}  // namespace framefs
