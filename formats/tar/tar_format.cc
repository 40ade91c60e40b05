// tar archives: ustar, GNU and pax. Their members are slices of the archive.
#include "absl/strings/match.h"
#include "formats/archive/table_reader.h"
#include "formats/core/known_formats.h"
#include "formats/tar/headers.h"
#include "formats/tar/member_content.h"
#include "formats/tar/scanner.h"

namespace framefs {

namespace tar {
namespace {

// Writers fill an archive up to a multiple of this.
constexpr size_t kRecordSize = 20 * kBlockSize;

bool IsSizeOfEmptyArchive(uint64_t size) { return size == 2 * kBlockSize || size == kRecordSize; }

class Members final : public archive::MemberTableReader {
 public:
  using MemberTableReader::MemberTableReader;

  StatusOr<OpenedMember> Open(ExtraPath path, Container& container) const override {
    ASSIGN_OR_RETURN(const SlicedContent archive, container.GetContent());
    ASSIGN_OR_RETURN(const ListedFile file, FindFile(path));
    ASSIGN_OR_RETURN(SlicedContent content,
                     OpenMember(shared_bytes(), file.record, file.details_offset(), archive));
    return OpenedMember{std::move(content), file.number};
  }

  Status Verify(Container& container, Findings& findings) const override {
    ASSIGN_OR_RETURN(const SlicedContent archive, container.GetContent());
    ASSIGN_OR_RETURN(const archive::ArchiveSummary summary, ReadSummary());
    const bool has_known_end = !summary.details.empty();
    auto position = ByteReader(summary.details).Le<uint64_t>();
    findings.AddCheck(has_known_end && position == 0 ? "tar end marker" : "tar headers");
    AddFindings(summary, findings);
    if (!has_known_end || !findings.problems.empty()) return OkStatus();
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
        if (position == size && summary.may_lack_members && left_out_count() == 0)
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
    return tar::MakeScanner(spills);
  }

  StatusOr<ByteSourcePtr> MakeTable(Container& container, Workspace workspace) const override {
    return ScanMembers(container, workspace.limits);
  }

  StatusOr<MemberTablePtr> ReadTable(ByteSourcePtr bytes) const override {
    return Members::Read<Members>(std::move(bytes));
  }
};

}  // namespace
}  // namespace tar

const ArchiveFormat& TarFormat() {
  static const tar::Tar kFormat;
  return kFormat;
}

}  // namespace framefs
