#include "formats/bundle/verify.h"

#include "formats/bundle/catalog_format.h"
#include "formats/bundle/metadata.h"
#include "formats/bundle/scan.h"
#include "formats/core/digest.h"
#include "formats/query/time_collector.h"
#include "formats/zstd/structure.h"

namespace framefs::bundle {
namespace {

// What cannot be used is noted and taken as absent.
template <typename T>
StatusOr<T> OrEmpty(StatusOr<T> result, const char* what, Findings& findings) {
  if (result.ok()) return result;
  if (absl::IsNotFound(result.status())) return T();
  if (!IsPermanent(result.status())) return result;
  findings.notes.push_back(absl::StrCat(what, " was not used: ", result.status().message()));
  return T();
}

StatusOr<CatalogEntry> CatalogEntryOrEmpty(Container& container, Findings& findings) {
  const std::optional<uint64_t> number = BundleNumberOf(container.name());
  if (!number) return CatalogEntry();
  return OrEmpty(FindCatalogEntry(container, *number), kCatalogName, findings);
}

Status NoteFrameChecksums(const ByteSource& source, const Layout& layout, Findings& findings) {
  HeaderReader reader(source);
  size_t unchecked = 0;
  for (const Frame& frame : layout.frames) {
    if ((frame.tag & (zstd::kHasFrameChecksum | zstd::kHasTableChecksum)) != 0) continue;
    // The scan may have found the frame by decoding it.
    const StatusOr<zstd::Header> header = zstd::ReadHeader(reader, frame.source_offset);
    if (!header.ok() && !IsPermanent(header.status())) return header.status();
    if (!header.ok() || !header->has_checksum) ++unchecked;
  }
  if (unchecked == layout.frames.size()) return OkStatus();
  findings.AddCheck("frame checksums");
  if (unchecked > 0) {
    findings.notes.push_back(
        absl::StrCat(unchecked, " of ", layout.frames.size(), " frames have no checksum"));
  }
  return OkStatus();
}

Status CheckFileHash(const ByteSource& source, const CatalogEntry& listed, Findings& findings) {
  Digest digest(DigestKind::kSha256);
  RETURN_IF_ERROR(source.ReadInSteps(0, source.size(), [&](ByteSpan bytes) {
    digest.Add(bytes);
    return OkStatus();
  }));
  findings.Compare("compressed_hash in plc_bundles.json", listed.compressed_hash,
                   digest.FinishAsHex());
  return OkStatus();
}

// A query passes over a bundle by its stated times.
void CheckTimes(StatedTimes stated, query::TimesSeen seen, Findings& findings) {
  findings.AddCheck("start_time and end_time");
  if (seen.earliest < stated.earliest) {
    findings.AddProblem(Damage("it has an operation at ", query::FormatTime(seen.earliest),
                               ", before its start_time"));
  }
  if (seen.latest > stated.latest) {
    findings.AddProblem(
        Damage("it has an operation at ", query::FormatTime(seen.latest), ", after its end_time"));
  }
}

}  // namespace

Status VerifyBundle(Container& container, VerifyScope scope, Findings& findings) {
  const ByteSourcePtr source = container.source();
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  const std::optional<uint64_t> number = BundleNumberOf(container.name());
  StatusOr<Metadata> read = ReadMetadata(container);
  // Any zstd file may start with a frame of its own making, but a bundle's must be JSON.
  if (number && absl::IsDataLoss(read.status()))
    findings.AddProblem(ErrorAt(read.status(), "metadata"));
  ASSIGN_OR_RETURN(const Metadata metadata, OrEmpty(std::move(read), "the metadata", findings));
  ASSIGN_OR_RETURN(const CatalogEntry listed, CatalogEntryOrEmpty(container, findings));
  const std::string content_hash = metadata.content_hash.value_or("");
  const bool has_content_hash = !content_hash.empty() || !listed.content_hash.empty();

  if (has_content_hash || scope == VerifyScope::kEverything) {
    RETURN_IF_ERROR(NoteFrameChecksums(*source, *layout, findings));
    Digest digest(has_content_hash ? DigestKind::kSha256 : DigestKind::kNone);
    const std::optional<StatedTimes> stated =
        scope == VerifyScope::kEverything ? metadata.times : std::nullopt;
    query::TimeCollector times;
    ASSIGN_OR_RETURN(const bool intact,
                     CheckFrames(container, findings, [&](size_t, ByteSpan bytes) {
                       digest.Add(bytes);
                       if (stated) times.Add(bytes);
                     }));
    const std::string actual = digest.FinishAsHex();
    if (intact && !content_hash.empty()) findings.Compare("content_hash", content_hash, actual);
    if (intact && stated) CheckTimes(*stated, times.Finish(), findings);
    if (intact && !listed.content_hash.empty()) {
      findings.Compare("content_hash in plc_bundles.json", listed.content_hash, actual);
    }
  }
  if (!listed.compressed_hash.empty()) RETURN_IF_ERROR(CheckFileHash(*source, listed, findings));
  if (!listed.hash.empty() && metadata.parent_hash) {
    findings.Compare("parent in plc_bundles.json", listed.parent, *metadata.parent_hash);
  }
  return OkStatus();
}

StatusOr<std::string> HashesInCatalog(Container& container) {
  Findings ignored;
  ASSIGN_OR_RETURN(const CatalogEntry listed, CatalogEntryOrEmpty(container, ignored));
  std::string joined;
  for (const std::string* hash :
       {&listed.hash, &listed.parent, &listed.content_hash, &listed.compressed_hash})
    AppendSized(joined, *hash);
  return joined;
}

}  // namespace framefs::bundle
