#include "fs/mount/nodes/node_entries.h"

#include <zstd.h>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"

namespace framefs {
namespace {

// Formats live as long as the process, and so do these records.
struct FormatField {
  const Format* format;
};

void AppendEntry(std::string& out, const EntryKey& entry) {
  std::string record;
  AppendLe(record, entry.kind);
  AppendLe(record, static_cast<uint8_t>(entry.ways_in.size()));
  for (const WayIntoArchive way_in : entry.ways_in) AppendLe(record, way_in);
  AppendLe(record, entry.only_for_rights);
  AppendLe(record, FormatField{entry.format});
  absl::StrAppend(&record, entry.source, absl::string_view("", 1), absl::StrJoin(entry.extra, "/"));
  AppendSized(out, record);
}

EntryKey ParseEntry(absl::string_view record) {
  ByteReader fields(record);
  EntryKey entry;
  entry.kind = fields.Le<decltype(entry.kind)>();
  entry.ways_in.resize(fields.Le<uint8_t>());
  for (WayIntoArchive& way_in : entry.ways_in) way_in = fields.Le<WayIntoArchive>();
  entry.only_for_rights = fields.Le<uint64_t>();
  entry.format = fields.Le<FormatField>().format;
  const std::pair<absl::string_view, absl::string_view> paths =
      absl::StrSplit(AsText(fields.rest()), '\0');
  entry.source = std::string(paths.first);
  entry.extra = absl::StrSplit(paths.second, '/', absl::SkipEmpty());
  return entry;
}

}  // namespace

NodeId NodeEntries::Add(const EntryKey& entry) {
  if (const std::optional<NodeId> earlier = Find(entry))
    index_.erase(TagOf(entry) | static_cast<uint64_t>(*earlier));
  const NodeId id{next_id_};
  Page& page = pages_[PageOf(id)];
  AppendEntry(page.bytes, entry);
  index_.insert(TagOf(entry) | next_id_++);
  if (next_id_ % kPageSize != 0) return id;
  std::string packed(ZSTD_compressBound(page.bytes.size()), '\0');
  const size_t size =
      ZSTD_compress(packed.data(), packed.size(), page.bytes.data(), page.bytes.size(), 1);
  if (ZSTD_isError(size) != 0) return id;
  page.full_size = static_cast<uint32_t>(page.bytes.size());
  std::string(packed, 0, size).swap(page.bytes);
  return id;
}

absl::string_view NodeEntries::RecordsOf(uint64_t number) {
  const Page& page = pages_.at(number);
  if (page.full_size == 0) return page.bytes;
  if (std::exchange(unpacked_page_, 0) != number) {
    unpacked_.resize(page.full_size);
    if (ZSTD_isError(ZSTD_decompress(unpacked_.data(), unpacked_.size(), page.bytes.data(),
                                     page.bytes.size())) != 0) {
      throw std::bad_alloc();
    }
  }
  unpacked_page_ = number;
  return unpacked_;
}

std::optional<EntryKey> NodeEntries::EntryOf(NodeId id) {
  if (!pages_.contains(PageOf(id))) return std::nullopt;
  ByteReader records(RecordsOf(PageOf(id)));
  for (uint64_t i = 0; i < static_cast<uint64_t>(id) % kPageSize; ++i) records.Sized();
  if (records.empty()) return std::nullopt;
  return ParseEntry(records.Sized());
}

std::optional<NodeId> NodeEntries::Find(const EntryKey& entry) {
  const uint64_t tag = TagOf(entry);
  const auto found = index_.find(Probe{tag, [&](NodeId id) { return EntryOf(id) == entry; }});
  return found == index_.end() ? std::nullopt : std::optional(NodeId{*found ^ tag});
}

std::vector<NodeId> NodeEntries::Forget(NodeId id, uint64_t lookups) {
  const uint64_t number = PageOf(id);
  const auto page = pages_.find(number);
  std::vector<NodeId> gone;
  if (page == pages_.end()) return gone;
  page->second.lookups -= std::min(lookups, page->second.lookups);
  if (page->second.lookups > 0 || number == PageOf(NodeId{next_id_})) return gone;
  for (ByteReader records(RecordsOf(number)); !records.empty();) {
    gone.push_back(NodeId{number * kPageSize + gone.size()});
    index_.erase(TagOf(ParseEntry(records.Sized())) | static_cast<uint64_t>(gone.back()));
  }
  pages_.erase(page);
  return gone;
}

}  // namespace framefs
