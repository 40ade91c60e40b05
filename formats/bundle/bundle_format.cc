// PLC bundles, which are zstd files with metadata or a number for a name.
#include "formats/bundle/metadata.h"
#include "formats/bundle/scan.h"
#include "formats/bundle/verify.h"
#include "formats/core/known_formats.h"
#include "formats/zstd/zstd_format.h"

namespace framefs {
namespace bundle {
namespace {

Status DescribeBundle(Container& container, JsonWriter& json) {
  const StatusOr<Metadata> metadata = ReadMetadata(container, &json);
  if (absl::IsNotFound(metadata.status())) return OkStatus();
  if (IsPermanent(metadata.status())) {
    json.Key("metadata_error").String(metadata.status().message());
    return OkStatus();
  }
  return metadata.status();
}

// Any zstd file may start with a frame of its own making.
const char* LabelOfBundle(Container& container) {
  return BundleNumberOf(container.name()) || ReadMetadata(container).ok() ? "bundle" : "zstd";
}

class Bundle final : public zstd::Zstd {
 public:
  Bundle()
      : Zstd({.name = "bundle",
              .uses_dictionaries = true,
              .family = &ZstdFormat(),
              .inspector = {VerifyBundle, DescribeBundle, CheckOfStatedHashes, LabelOfBundle},
              .extras = {lines::kOps<LinePlanOf>}}) {}

  // The first bundles had no metadata.
  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource& source) const override {
    if (StartsWithMetadata(head)) return ProbeResult::kClosed;
    const absl::string_view path = source.path();
    if (!BundleNumberOf(path.substr(path.rfind('/') + 1))) return ProbeResult::kOtherFormat;
    return Zstd::Probe(head, source);
  }

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override {
    ASSIGN_OR_RETURN(std::optional<Layout> layout, ScanByMetadata(context));
    return layout ? *std::move(layout) : Zstd::Scan(source, context);
  }

  StatusOr<std::optional<StatedTimes>> ReadStatedTimes(Container& container) const override {
    const StatusOr<Metadata> metadata = ReadMetadata(container);
    if (absl::IsNotFound(metadata.status()) || IsPermanent(metadata.status())) return std::nullopt;
    RETURN_IF_ERROR(metadata.status());
    return metadata->times;
  }
};

}  // namespace
}  // namespace bundle

const Format& BundleFormat() {
  static const bundle::Bundle kFormat;
  return kFormat;
}

}  // namespace framefs
