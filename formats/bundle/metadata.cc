#include "formats/bundle/metadata.h"

#include "absl/strings/match.h"
#include "formats/core/json_reader.h"
#include "formats/core/numbered_items.h"
#include "formats/query/line_time.h"

namespace framefs::bundle {
namespace {

constexpr uint32_t kMetadataMagic = 0x184d2a50;
constexpr char kBundleExtension[] = ".jsonl.zst";

std::vector<uint64_t> ReadFrameOffsets(JsonValue root) {
  simdjson::dom::array list;
  if (root["frame_offsets"].get(list) != simdjson::SUCCESS) return {};
  std::vector<uint64_t> offsets;
  for (const JsonValue item : list) {
    uint64_t offset = 0;
    if (item.get(offset) != simdjson::SUCCESS) return {};
    if (offsets.empty() ? offset != 0 : offset <= offsets.back()) return {};
    offsets.push_back(offset);
  }
  return offsets;
}

std::optional<StatedTimes> ReadTimes(JsonValue root) {
  const auto time_of = [&](const char* key) {
    return query::ParseLineTime(StringMember(root, key).value_or(""));
  };
  const std::optional<int64_t> start = time_of("start_time");
  const std::optional<int64_t> end = time_of("end_time");
  if (!start || !end || *start > *end) return std::nullopt;
  return StatedTimes{*start, *end};
}

}  // namespace

// pzstd uses the same magic for a 4-byte length.
bool StartsWithMetadata(ByteSpan head) {
  ByteReader fields(head);
  return fields.Le<uint32_t>() == kMetadataMagic && fields.Le<uint32_t>() > 4 &&
         fields.Text(1) == "{";
}

StatusOr<Metadata> ReadMetadata(const ByteSource& source, DecoderLimits& limits, JsonWriter* copy) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(const ByteSpan head, reader.Peek(0, 9));
  if (!StartsWithMetadata(head)) return NoSuchName();
  const auto size = LoadLe<uint32_t>(&head[4]);
  RETURN_IF_ERROR(kMetadataLimit.Check(size));

  Metadata metadata;
  metadata.end = uint64_t{8} + size;
  RETURN_IF_ERROR(limits.Claim(JsonReader::MemoryFor(size)));
  ASSIGN_OR_RETURN(const std::string text, source.ReadString(8, size));
  JsonReader json;
  ASSIGN_OR_RETURN(const JsonValue root, json.Parse(text));
  metadata.bundle_number = NumberMember(root, "bundle_number");
  if (!metadata.bundle_number &&
      !absl::StartsWith(StringMember(root, "format").value_or(""), "plcbundle")) {
    return NoSuchName();
  }
  metadata.content_hash = StringMember(root, "content_hash");
  metadata.parent_hash = StringMember(root, "parent_hash");
  metadata.uncompressed_size = NumberMember(root, "uncompressed_size").value_or(0);
  metadata.operation_count = NumberMember(root, "operation_count").value_or(0);
  metadata.lines_per_frame = NumberMember(root, "frame_size").value_or(0);
  metadata.frame_offsets = ReadFrameOffsets(root);
  if (!metadata.frame_offsets.empty() &&
      metadata.frame_offsets.back() == source.size() - metadata.end) {
    metadata.times = ReadTimes(root);
  }
  if (copy != nullptr) CopyJson(root, copy->Key("metadata"));
  return metadata;
}

StatusOr<Metadata> ReadMetadata(Container& container, JsonWriter* copy) {
  return container.WithWorkspace([&](Workspace workspace) {
    return ReadMetadata(*container.source(), workspace.limits, copy);
  });
}

std::optional<uint64_t> BundleNumberOf(absl::string_view file_name) {
  const std::optional<std::string> digits = WithoutExtension(file_name, kBundleExtension);
  return digits && digits->size() >= 6 ? ParseNumber(*digits) : std::nullopt;
}

std::string BundleFileName(uint64_t number) {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad6), kBundleExtension);
}

}  // namespace framefs::bundle
