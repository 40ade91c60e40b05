#include "formats/bundle/bundle_format.h"

#include "formats/bundle/lines.h"
#include "formats/bundle/metadata.h"
#include "formats/bundle/scan.h"
#include "formats/bundle/verify.h"

#include "formats/core/json_reader.h"
#include "formats/stream/stream_format.h"
#include "formats/zstd/zstd_codec.h"

namespace framefs {
namespace bundle {
namespace {

constexpr char kOpsFolder[] = "ops";

StatusOr<ItemRange> ParseOps(absl::string_view name) {
  return ParseItemRange(name, ".json", ".jsonl");
}

class Bundle final : public stream::StreamFormat {
 public:
  Bundle() : StreamFormat({.name = "bundle", .uses_dictionaries = true}) {}

  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource&) const override {
    if (StartsWithMetadata(head)) return ProbeResult::kClosed;
    const auto magic = ByteReader(head).Le<uint32_t>();
    return magic == zstd::kMagic || stream::IsSkippableMagic(magic) ? ProbeResult::kAppendable
                                                                    : ProbeResult::kOtherFormat;
  }

  StatusOr<Layout> Scan(const ByteSource&, ScanContext& context) const override {
    return ScanZstd(context);
  }

  const char* Label(Container& container) const override {
    return BundleNumberOf(container.name()) || ReadMetadata(container).ok() ? name() : "zstd";
  }

  Status Describe(Container& container, JsonWriter& json) const override {
    const StatusOr<Metadata> metadata = ReadMetadata(container, &json);
    if (absl::IsNotFound(metadata.status())) return OkStatus();
    if (IsPermanent(metadata.status())) {
      json.Key("metadata_error").String(metadata.status().message());
      return OkStatus();
    }
    return metadata.status();
  }

  StatusOr<std::optional<StatedTimes>> ReadStatedTimes(Container& container) const override {
    const StatusOr<Metadata> metadata = ReadMetadata(container);
    if (absl::IsNotFound(metadata.status()) || IsPermanent(metadata.status())) return std::nullopt;
    RETURN_IF_ERROR(metadata.status());
    return metadata->times;
  }

  Status Verify(Container& container, Findings& findings) const override {
    return VerifyBundle(container, findings);
  }

  StatusOr<HashCheckPtr> MakeHashCheck(Container& container, HashScope scope) const override {
    return CheckOfStatedHashes(container, scope);
  }

  StatusOr<ExtraKind> ClassifyExtra(ExtraPath path) const override {
    if (path[0] != kOpsFolder || path.size() > 2) return NoSuchName();
    if (path.size() == 1) return ExtraKind::kFolder;
    RETURN_IF_ERROR(ParseOps(path[1]).status());
    return ExtraKind::kFile;
  }

  StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const override {
    if (path.empty()) return ExtraListing{.named = {{kOpsFolder, ExtraKind::kFolder}}};
    ASSIGN_OR_RETURN(const uint64_t count, CountLines(container));
    return ListItems(count, ".json");
  }

  StatusOr<SlicedContent> OpenExtra(Container& container, ExtraPath path) const override {
    ASSIGN_OR_RETURN(const ItemRange lines, ParseOps(path[1]));
    return OpenLines(container, lines);
  }

 private:
  stream::CodecPtr CodecFor(const ByteSourcePtr& source) const override {
    return zstd::MakeCodec(source);
  }
};

}  // namespace
}  // namespace bundle

const Format& BundleFormat() {
  static const bundle::Bundle kFormat;
  return kFormat;
}

}  // namespace framefs
