// zip files, and their kin such as .jar, .whl and .npz. Each member is a frame of its own.
#include "formats/archive/table_reader.h"
#include "formats/core/known_formats.h"
#include "formats/zip/end_record.h"
#include "formats/zip/headers.h"
#include "formats/zip/listing.h"
#include "formats/zip/member.h"
#include "formats/zip/verify.h"

namespace framefs {

namespace zip {
namespace {

class Members final : public archive::MemberTableReader {
 public:
  using MemberTableReader::MemberTableReader;

  // A member that cannot be read still opens, so that it is listed like any other.
  StatusOr<OpenedMember> Open(ExtraPath path, Container& container) const override {
    ASSIGN_OR_RETURN(const ListedFile file, FindFile(path));
    ASSIGN_OR_RETURN(const StoredMember member, DetailsOf(file));
    OpenedMember opened{.place = member.header_offset};
    if (member.size == 0) return opened;
    const StatusOr<SeekIndexPtr> index = IndexOf(member, container);
    if (index.ok()) {
      opened.content = SlicedContent(*index);
      return opened;
    }
    if (!IsPermanent(index.status())) return index.status();
    // Its offset may be that of another member, whose saved results it must not get.
    opened.place = ~file.offset;
    opened.content.EndWith(index.status(), file.record.size);
    return opened;
  }

  Status ForEachStreamed(Container& container,
                         absl::FunctionRef<Status(const SeekIndex&)> visit) const override {
    Status first_failure;
    RETURN_IF_ERROR(ForEachFile([&](const ListedFile& file) -> Status {
      if (file.record.size <= kLargestWholeFrame) return OkStatus();
      ASSIGN_OR_RETURN(const StoredMember member, DetailsOf(file));
      const StatusOr<SeekIndexPtr> index = IndexOf(member, container);
      const Status visited = index.ok() ? visit(**index) : index.status();
      first_failure.Update(ErrorInMember(visited, file));
      return IsPermanent(visited) ? OkStatus() : visited;
    }));
    return first_failure;
  }

  Status Verify(Container& container, Findings& findings) const override {
    ASSIGN_OR_RETURN(const archive::ArchiveSummary summary, ReadSummary());
    findings.AddCheck("zip directory");
    AddFindings(summary, findings);
    RETURN_IF_ERROR(ForEachFile([&](const ListedFile& file) {
      findings.AddCheck("member CRCs");
      Status read = ReadThrough(file, container);
      if (!IsPermanent(read)) return read;
      findings.AddProblem(ErrorInMember(read, file));
      return OkStatus();
    }));
    // A wrong offset would be reported once more, as a wrong name.
    return findings.problems.empty() ? VerifyDirectory(container, findings) : OkStatus();
  }

 private:
  StatusOr<StoredMember> DetailsOf(const ListedFile& file) const {
    ASSIGN_OR_RETURN(const auto member,
                     archive::ReadAs<StoredMember>(bytes(), file.details_offset()));
    if (member.size != file.record.size) return archive::InvalidTable();
    return member;
  }

  static StatusOr<SeekIndexPtr> IndexOf(const StoredMember& member, Container& container) {
    RETURN_IF_ERROR(container.CheckMayRead());
    ASSIGN_OR_RETURN(RendererPtr renderer, MakeMemberRenderer(container.source(), member));
    return container.GetIndex(std::move(renderer));
  }

  Status ReadThrough(const ListedFile& file, Container& container) const {
    ASSIGN_OR_RETURN(const StoredMember member, DetailsOf(file));
    if (member.size == 0) return CheckIsEmpty(member, container);
    ASSIGN_OR_RETURN(const SeekIndexPtr index, IndexOf(member, container));
    return container.Read(SlicedContent(index), 0, member.size,
                          [](ByteSpan) { return OkStatus(); });
  }

  // An empty member reads whatever its method is, so only damage counts.
  static Status CheckIsEmpty(const StoredMember& member, Container& container) {
    const Status decoded = container.WithWorkspace([&](Workspace workspace) -> Status {
      ASSIGN_OR_RETURN(const RendererPtr renderer, MakeMemberRenderer(container.source(), member));
      return member.stored_size == 0 ? OkStatus()
                                     : renderer->Decode(0, Buffer(1).bytes().first(0), workspace);
    });
    return absl::IsUnimplemented(decoded) ? OkStatus() : decoded;
  }

  Status ErrorInMember(const Status& status, const ListedFile& file) const {
    return status.ok() ? status : ErrorAt(status, PathOf(file).value_or("a member"));
  }
};

class Zip final : public ArchiveFormat {
 public:
  const char* name() const override { return "zip"; }
  bool has_directory() const override { return true; }

  StatusOr<bool> Probe(absl::string_view, HeadReader read_head) const override {
    ASSIGN_OR_RETURN(const std::string magic, read_head(kMagicSize));
    return magic == kLocalHeaderMagic || magic == kEndRecordMagic;
  }

  StatusOr<bool> ProbeEnd(const ByteSource& content) const override {
    ASSIGN_OR_RETURN(const std::optional<DirectoryLocation> directory, FindDirectory(content));
    return directory.has_value();
  }

  std::string TableName(const DecoderSettings& settings) const override {
    return absl::StrCat(name(), ":", settings.zip_names);
  }

  StatusOr<ByteSourcePtr> MakeTable(Container& container, Workspace workspace) const override {
    // The end of a member that its archive has cut may look like that of a zip file.
    ASSIGN_OR_RETURN(const SlicedContent content, container.GetContent());
    RETURN_IF_ERROR(content.failure());
    return ListMembers(container.source(), container.spills(), workspace);
  }

  StatusOr<MemberTablePtr> ReadTable(ByteSourcePtr bytes) const override {
    return Members::Read<Members>(std::move(bytes));
  }
};

}  // namespace
}  // namespace zip

const ArchiveFormat& ZipFormat() {
  static const zip::Zip kFormat;
  return kFormat;
}

}  // namespace framefs
