#include "formats/blp/blp_format.h"

#include "absl/strings/match.h"
#include "formats/blp/chunk_renderer.h"
#include "formats/blp/header.h"
#include "formats/blp/npy_header.h"
#include "formats/blp/scan.h"
#include "formats/core/numbered_items.h"

namespace framefs {
namespace blp {
namespace {

constexpr char kArrayFile[] = "array.npy";

StatusOr<std::string> ArrayHeader(const Source& source) {
  ASSIGN_OR_RETURN(const Header header, ReadHeader(source));
  if (!header.metadata) return NoSuchName();
  ASSIGN_OR_RETURN(const std::string text, ReadMetadata(source, *header.metadata));
  JsonReader reader;
  const StatusOr<JsonValue> metadata = reader.Parse(text);
  if (absl::IsDataLoss(metadata.status())) return NoSuchName();
  RETURN_IF_ERROR(metadata.status());
  return NpyHeader(*metadata);
}

class Blp final : public Format {
 public:
  Blp() : Format({.name = "blp"}) {}

  std::optional<std::string> ViewName(absl::string_view file_name) const override {
    return WithoutExtension(file_name, ".blp");
  }

  StatusOr<Verdict> Probe(ByteSpan head, const Source&) const override {
    return absl::StartsWith(AsText(head), kMagic) ? Verdict::kClosed : Verdict::kOther;
  }

  StatusOr<Layout> Scan(const Source& source, const Layout*,
                        Supervisor& supervisor) const override {
    return ScanBlp(source, supervisor);
  }

  StatusOr<RendererPtr> MakeView(SourcePtr source, LayoutPtr layout) const override {
    return std::make_shared<ChunkRenderer>(std::move(source), std::move(layout));
  }

  Status Describe(Container& container, JsonWriter& json) const override {
    ASSIGN_OR_RETURN(const Header header, ReadHeader(*container.source()));
    json.Key("version").Number(header.version).Key("checksum").String(DigestName(header.checksum));
    json.Key("has_offsets").Bool(header.offsets_start.has_value());
    if (header.version > 1) json.Key("type_size").Number(header.type_size);
    if (header.chunk_size) json.Key("chunk_size").Number(*header.chunk_size);
    if (!header.metadata) return OkStatus();
    ASSIGN_OR_RETURN(const std::string text, ReadMetadata(*container.source(), *header.metadata));
    JsonReader reader;
    // Python writes NaN and huge integers, which are no damage and yet no JSON to copy.
    if (const StatusOr<JsonValue> metadata = reader.Parse(text); metadata.ok()) {
      CopyJson(*metadata, json.Key("metadata"));
    } else {
      json.Key("metadata_error").String(metadata.status().message());
    }
    return OkStatus();
  }

  Status Verify(Container& container, Findings& findings) const override {
    ASSIGN_OR_RETURN(const Header header, ReadHeader(*container.source()));
    if (header.checksum != DigestKind::kNone) {
      findings.AddCheck(absl::StrCat("chunk checksums (", DigestName(header.checksum), ")"));
    }
    if (header.metadata) {
      findings.AddProblem(ReadMetadata(*container.source(), *header.metadata).status());
    }
    return CheckFrames(container, findings).status();
  }

  StatusOr<ExtraKind> ClassifyExtra(ExtraPath path) const override {
    if (path.size() == 1 && path[0] == kArrayFile) return ExtraKind::kFile;
    return ClassifyChunks(path);
  }

  StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const override {
    if (!path.empty()) return ListChunks(container);
    ExtraListing listing{.named = {{kChunksFolder, ExtraKind::kFolder}}};
    if (ArrayHeader(*container.source()).ok())
      listing.named.push_back({kArrayFile, ExtraKind::kFile});
    return listing;
  }

  StatusOr<Content> OpenExtra(Container& container, ExtraPath path) const override {
    if (path[0] == kChunksFolder) return OpenChunks(container, path[1]);
    ASSIGN_OR_RETURN(std::string header, ArrayHeader(*container.source()));
    ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
    Content content = Content::OfText(std::move(header));
    content.Append(view, 0, view->size());
    return content;
  }
};

}  // namespace
}  // namespace blp

const Format& BlpFormat() {
  static const blp::Blp kFormat;
  return kFormat;
}

}  // namespace framefs
