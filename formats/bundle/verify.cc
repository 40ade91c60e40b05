#include "formats/bundle/verify.h"

#include "formats/bundle/catalog_format.h"
#include "formats/bundle/metadata.h"
#include "formats/core/digest.h"
#include "formats/query/time_collector.h"
#include "formats/simd/bytes_simd.h"
#include "formats/zstd/zstd_format.h"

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

// What the file says of itself, and what the catalog beside it says of it.
struct MetadataAndListing {
  Metadata metadata;
  CatalogEntry listed;

  std::string Hashes() const {
    return absl::StrCat(metadata.content_hash.value_or(""), listed.hash, listed.parent,
                        listed.content_hash, listed.compressed_hash);
  }
};

StatusOr<MetadataAndListing> ReadMetadataAndListing(Container& container, Findings& findings) {
  const std::optional<uint64_t> number = BundleNumberOf(container.name());
  StatusOr<Metadata> metadata = ReadMetadata(container);
  // Any zstd file may start with a frame of its own making, but a bundle's must be JSON.
  if (number && absl::IsDataLoss(metadata.status()))
    findings.AddProblem(ErrorAt(metadata.status(), "metadata"));
  MetadataAndListing stated;
  ASSIGN_OR_RETURN(stated.metadata, OrEmpty(std::move(metadata), "the metadata", findings));
  if (!number) return stated;
  const StatusOr<std::optional<CatalogEntry>> found = FindCatalogEntry(container, *number);
  // A mirror writes a bundle first, and its entry after that.
  if (found.ok() && !*found)
    findings.notes.push_back(absl::StrCat(kCatalogName, " does not list it"));
  ASSIGN_OR_RETURN(const std::optional<CatalogEntry> listed,
                   OrEmpty(found, kCatalogName, findings));
  stated.listed = listed.value_or(CatalogEntry());
  return stated;
}

class BundleHashes final : public HashCheck {
 public:
  BundleHashes(ByteSourcePtr source, MetadataAndListing stated, size_t frame_count)
      : source_(std::move(source)),
        stated_(std::move(stated)),
        frame_count_(frame_count),
        content_(stated_.Hashes().empty() ? DigestKind::kNone : DigestKind::kSha256) {}

  std::string stated() const override { return stated_.Hashes(); }
  size_t frame_count() const override { return frame_count_; }
  void Add(ByteSpan bytes) override { content_.Add(bytes); }

  Status Compare(Findings& findings) override {
    const std::string actual = content_.FinishAsHex();
    const auto& [metadata, listed] = stated_;
    if (const std::string own = metadata.content_hash.value_or(""); !own.empty())
      findings.Compare("content_hash", own, actual);
    if (!listed.content_hash.empty())
      findings.Compare("content_hash in plc_bundles.json", listed.content_hash, actual);
    return CompareStoredBytes(findings);
  }

  // This part needs no frame to decode.
  Status CompareStoredBytes(Findings& findings) const {
    const auto& [metadata, listed] = stated_;
    if (!listed.compressed_hash.empty()) {
      Digest file(DigestKind::kSha256);
      RETURN_IF_ERROR(source_->ReadInSteps(0, source_->size(), [&](ByteSpan bytes) {
        file.Add(bytes);
        return OkStatus();
      }));
      findings.Compare("compressed_hash in plc_bundles.json", listed.compressed_hash,
                       file.FinishAsHex());
    }
    if (!listed.hash.empty() && metadata.parent_hash)
      findings.Compare("parent in plc_bundles.json", listed.parent, *metadata.parent_hash);
    return OkStatus();
  }

 private:
  const ByteSourcePtr source_;
  const MetadataAndListing stated_;
  const size_t frame_count_;
  Digest content_;
};

// The metadata says nothing of frames that were appended to a bundle. A cut bundle gives 0.
size_t CountDescribedFrames(const Metadata& metadata, const Layout& layout) {
  if (!metadata.frame_offsets.empty()) {
    const auto last = std::ranges::find(layout.frames, metadata.end + metadata.frame_offsets.back(),
                                        &Frame::source_end);
    const auto count = static_cast<size_t>(last - layout.frames.begin()) + 1;
    if (count <= layout.frames_in_view()) return count;
  }
  return layout.stop ? 0 : layout.frames.size();
}

StatusOr<HashCheckPtr> CheckOfUnguardedFrames(Container& container) {
  StatusOr<Metadata> metadata = ReadMetadata(container);
  if (absl::IsNotFound(metadata.status()) || IsPermanent(metadata.status())) return nullptr;
  RETURN_IF_ERROR(metadata.status());
  if (metadata->content_hash.value_or("").empty()) return nullptr;
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  const auto described = std::span(layout->frames).first(CountDescribedFrames(*metadata, *layout));
  ASSIGN_OR_RETURN(const size_t unguarded, stream::CountFramesWithoutChecksum(
                                               *container.source(), described, zstd::HasChecksum));
  if (unguarded == 0) return nullptr;
  return std::make_unique<BundleHashes>(container.source(),
                                        MetadataAndListing{*std::move(metadata)}, described.size());
}

void CheckNumber(const Metadata& metadata, absl::string_view file_name, Findings& findings) {
  const std::optional<uint64_t> in_name = BundleNumberOf(file_name);
  if (in_name && metadata.bundle_number && in_name != metadata.bundle_number)
    findings.AddProblem(Damage("its metadata says that it is bundle ", *metadata.bundle_number));
}

void CheckCounts(const MetadataAndListing& stated, uint64_t line_count, Findings& findings) {
  for (const auto& [what, count] :
       {std::pair("operation_count", stated.metadata.operation_count),
        std::pair("operation_count in plc_bundles.json", stated.listed.operation_count)}) {
    if (count != 0) findings.Compare(what, absl::StrCat(count), absl::StrCat(line_count));
  }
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

Status VerifyBundle(Container& container, Findings& findings) {
  const ByteSourcePtr source = container.source();
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  ASSIGN_OR_RETURN(const MetadataAndListing stated, ReadMetadataAndListing(container, findings));
  RETURN_IF_ERROR(stream::NoteFrameChecksums(container, findings, zstd::HasChecksum));
  BundleHashes hashes(source, stated, layout->frames.size());
  const std::optional<StatedTimes>& stated_times = stated.metadata.times;
  query::TimeCollector times;
  uint64_t newlines = 0;
  bool ends_line = true;
  ASSIGN_OR_RETURN(const bool intact, CheckFrames(container, findings, [&](size_t, ByteSpan bytes) {
                     hashes.Add(bytes);
                     newlines += FindNewlines(bytes).found;
                     ends_line = bytes.back() == '\n';
                     if (stated_times) times.Add(bytes);
                   }));
  CheckNumber(stated.metadata, container.name(), findings);
  if (!intact) return hashes.CompareStoredBytes(findings);
  RETURN_IF_ERROR(hashes.Compare(findings));
  CheckCounts(stated, newlines + (ends_line ? 0 : 1), findings);
  if (stated_times) CheckTimes(*stated_times, times.Finish(), findings);
  return OkStatus();
}

StatusOr<HashCheckPtr> CheckOfStatedHashes(Container& container, HashScope scope) {
  if (scope == HashScope::kUnguardedFrames) return CheckOfUnguardedFrames(container);
  Findings findings;
  ASSIGN_OR_RETURN(const MetadataAndListing stated, ReadMetadataAndListing(container, findings));
  RETURN_IF_ERROR(findings.FirstProblem());
  if (stated.Hashes().empty()) return nullptr;
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  return std::make_unique<BundleHashes>(container.source(), stated, layout->frames.size());
}

}  // namespace framefs::bundle
