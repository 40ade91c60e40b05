#include "formats/bundle/catalog_format.h"

#include <algorithm>
#include <bit>

#include "formats/bundle/metadata.h"
#include "formats/core/digest.h"
#include "formats/core/json_reader.h"

namespace framefs {
namespace bundle {
namespace {

// Layout::details holds the entries by ascending number, so that the JSON is parsed only once.
void AppendEntry(std::string& details, const CatalogEntry& entry) {
  AppendLe(details, entry.number);
  AppendLe(details, entry.operation_count);
  AppendSized(details, entry.hash);
  AppendSized(details, entry.parent);
  AppendSized(details, entry.content_hash);
  AppendSized(details, entry.compressed_hash);
}

CatalogEntry TakeEntry(ByteReader& details) {
  return {details.Le<uint64_t>(),       details.Le<uint64_t>(),       std::string(details.Sized()),
          std::string(details.Sized()), std::string(details.Sized()), std::string(details.Sized())};
}

// Where each entry starts in `details`, as a u32. kCatalogLimit keeps that in range.
std::string ListEntryOffsets(absl::string_view details) {
  std::string offsets;
  for (ByteReader entries(details); !entries.empty(); TakeEntry(entries))
    AppendLe(offsets, static_cast<uint32_t>(details.size() - entries.rest().size()));
  return offsets;
}

void CheckLink(const CatalogEntry* previous, const CatalogEntry& entry, Findings& findings) {
  const std::string name = BundleFileName(entry.number);
  if (previous != nullptr && previous->number + 1 != entry.number) {
    findings.AddProblem(
        Damage("the chain is broken: ", name, " follows ", BundleFileName(previous->number)));
  } else if (previous != nullptr && entry.parent != previous->hash) {
    findings.AddProblem(Damage("the chain is broken: the parent of ", name, " is not the hash of ",
                               BundleFileName(previous->number)));
  }
  Digest link(DigestKind::kSha256);
  link.Add(AsBytes(absl::StrCat(entry.parent.empty() ? "plcbundle:genesis" : entry.parent, ":",
                                entry.content_hash)));
  if (link.FinishAsHex() != entry.hash) {
    findings.AddProblem(Damage("the chain is broken: the hash of ", name,
                               " does not follow from its parent and its content_hash"));
  }
}

// The chain cannot show that its first or last links are gone. `entries` are sorted.
std::string FlawAtEnds(const std::vector<CatalogEntry>& entries,
                       std::optional<uint64_t> last_bundle) {
  if (!entries.empty() && entries.front().number != 1)
    return absl::StrCat("its list starts with bundle ", entries.front().number, ", and not with 1");
  const uint64_t last = entries.empty() ? 0 : entries.back().number;
  if (last == last_bundle.value_or(last)) return "";
  return absl::StrCat("its list ends with bundle ", last, ", but last_bundle is ",
                      last_bundle.value_or(0));
}

Status VerifyCatalog(Container& container, Findings& findings) {
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  findings.AddCheck("hash chain");
  findings.AddCheck("no bundle missing");
  std::optional<CatalogEntry> previous;
  for (ByteReader details(layout->details); !details.empty();) {
    CatalogEntry entry = TakeEntry(details);
    CheckLink(previous ? &*previous : nullptr, entry, findings);
    const std::string name = BundleFileName(entry.number);
    const Status opened = container.OpenSibling(name).status();
    findings.AddProblem(absl::IsNotFound(opened) ? Damage(name, " is missing or is no bundle")
                                                 : ErrorAt(opened, name));
    previous = std::move(entry);
  }
  return OkStatus();
}

class Catalog final : public Format {
 public:
  Catalog()
      : Format({.name = "bundle_catalog",
                .if_probed = ProbeResult::kClosed,
                .shown = Shown::kAsItIs,
                .inspector = {VerifyCatalog}}) {}

  std::optional<std::string> ViewOfOtherName(absl::string_view file_name) const override {
    if (file_name != kCatalogName) return std::nullopt;
    return kCatalogName;
  }

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override {
    RETURN_IF_ERROR(kCatalogLimit.Check(source.size()));
    RETURN_IF_ERROR(context.Claim(JsonReader::MemoryFor(source.size())));
    ASSIGN_OR_RETURN(const std::string text, source.ReadString(0, source.size()));
    JsonReader json;
    ASSIGN_OR_RETURN(const JsonValue root, json.Parse(text));
    simdjson::dom::array bundles;
    if (root["bundles"].get(bundles) != simdjson::SUCCESS)
      return Damage("it has no list of bundles");
    std::vector<CatalogEntry> entries;
    for (const JsonValue item : bundles) {
      const std::optional<uint64_t> number = NumberMember(item, "bundle_number");
      if (!number) return Damage("one of its bundles has no bundle_number");
      const auto hash = [&](const char* key) { return StringMember(item, key).value_or(""); };
      entries.push_back({*number, NumberMember(item, "operation_count").value_or(0), hash("hash"),
                         hash("parent"), hash("content_hash"), hash("compressed_hash")});
    }
    std::ranges::sort(entries, {}, &CatalogEntry::number);
    Layout layout{.flaw = FlawAtEnds(entries, NumberMember(root, "last_bundle"))};
    for (const CatalogEntry& entry : entries) AppendEntry(layout.details, entry);
    return layout;
  }
};

}  // namespace

StatusOr<std::optional<CatalogEntry>> FindCatalogEntry(Container& bundle, uint64_t number) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Container> catalog, bundle.OpenSibling(kCatalogName));
  ASSIGN_OR_RETURN(const LayoutPtr layout, catalog->GetLayout());
  // Every bundle of a folder asks, so a walk over the entries would take quadratic time.
  ASSIGN_OR_RETURN(const Container::Bytes offsets, catalog->GetTable("entry offsets", [&] {
    return ListEntryOffsets(layout->details);
  }));
  const size_t count = offsets->size() / sizeof(uint32_t);
  const auto entries_from = [&](size_t index) {
    ByteReader entries(layout->details);
    entries.Take(LoadLe<uint32_t>(&AsBytes(*offsets)[index * sizeof(uint32_t)]));
    return entries;
  };
  const auto number_at = [&](size_t index) { return entries_from(index).Le<uint64_t>(); };
  size_t lower_count = 0;  // of entries with a lower number
  for (size_t stride = std::bit_floor(count); stride > 0; stride /= 2) {
    const size_t tried = lower_count + stride;
    if (tried <= count && number_at(tried - 1) < number) lower_count = tried;
  }
  if (lower_count == count || number_at(lower_count) != number) return std::nullopt;
  ByteReader found = entries_from(lower_count);
  return TakeEntry(found);
}

}  // namespace bundle

const Format& CatalogFormat() {
  static const bundle::Catalog kFormat;
  return kFormat;
}

}  // namespace framefs
