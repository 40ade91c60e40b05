// Bloscpack files: `X.blp` is shown as `X`.
#include "formats/blp/chunk_renderer.h"
#include "formats/blp/header.h"
#include "formats/blp/npy_header.h"
#include "formats/blp/scan.h"
#include "formats/core/known_formats.h"
#include "formats/core/numbered_items.h"

namespace framefs {
namespace blp {
namespace {

// Hands `use` the parsed metadata, if there is any, while the memory for it is claimed.
Status WithMetadata(Container& container,
                    absl::FunctionRef<Status(const StatusOr<JsonValue>&)> use) {
  ASSIGN_OR_RETURN(const Header header, ReadHeader(*container.source()));
  const std::optional<MetadataSection> section = header.metadata;
  return container.WithWorkspace([&](Workspace workspace) {
    if (!section) return OkStatus();
    ASSIGN_OR_RETURN(const Buffer text,
                     ReadMetadata(*container.source(), *section, workspace.limits));
    RETURN_IF_ERROR(workspace.limits.Claim(JsonReader::MemoryFor(text.size())));
    JsonReader reader;
    return use(reader.Parse(AsText(text.bytes())));
  });
}

StatusOr<std::string> ArrayHeader(Container& container) {
  StatusOr<std::string> header = NoSuchName();
  RETURN_IF_ERROR(WithMetadata(container, [&](const StatusOr<JsonValue>& metadata) {
    if (metadata.ok()) header = NpyHeader(*metadata);
    return absl::IsDataLoss(metadata.status()) ? OkStatus() : metadata.status();
  }));
  return header;
}

Status DescribeBlp(Container& container, JsonWriter& json) {
  ASSIGN_OR_RETURN(const Header header, ReadHeader(*container.source()));
  json.Key("version").Number(header.version).Key("checksum").String(DigestName(header.checksum));
  json.Key("has_offsets").Bool(header.offsets_start.has_value());
  if (header.version > 1) json.Key("type_size").Number(header.type_size);
  if (header.chunk_size) json.Key("chunk_size").Number(*header.chunk_size);
  // Python writes NaN and huge integers, which are no damage and yet no JSON to copy.
  return WithMetadata(container, [&](const StatusOr<JsonValue>& metadata) {
    if (metadata.ok()) {
      CopyJson(*metadata, json.Key("metadata"));
    } else {
      json.Key("metadata_error").String(metadata.status().message());
    }
    return OkStatus();
  });
}

Status VerifyBlp(Container& container, Findings& findings) {
  ASSIGN_OR_RETURN(const Header header, ReadHeader(*container.source()));
  if (header.checksum != DigestKind::kNone) {
    findings.AddCheck(absl::StrCat("chunk checksums (", DigestName(header.checksum), ")"));
  }
  findings.AddProblem(
      WithMetadata(container, [](const StatusOr<JsonValue>&) { return OkStatus(); }));
  return CheckFrames(container, findings).status();
}

StatusOr<SlicedContent> OpenArray(Container& container, ExtraPath) {
  ASSIGN_OR_RETURN(std::string header, ArrayHeader(container));
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
  SlicedContent content = SlicedContent::OfText(std::move(header));
  content.Append(view, 0, view->size());
  content.EndWith(view->stop);
  return content;
}

Status FindArray(Container& container, ExtraPath) { return ArrayHeader(container).status(); }

class Blp final : public Format {
 public:
  Blp()
      : Format({.name = "blp",
                .magic = kMagic,
                .if_probed = ProbeResult::kClosed,
                .inspector = {VerifyBlp, DescribeBlp},
                .extras = {ChunksExtra(),
                           {.name = "array.npy", .open = OpenArray, .find = FindArray}}}) {}

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override {
    return ScanBlp(source, context);
  }

  StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const override {
    return std::make_shared<ChunkRenderer>(std::move(source), std::move(layout));
  }
};

}  // namespace
}  // namespace blp

const Format& BlpFormat() {
  static const blp::Blp kFormat;
  return kFormat;
}

}  // namespace framefs
