#include "formats/hplog/inspect.h"

#include "formats/core/text.h"
#include "formats/hplog/filter.h"

namespace framefs::hplog {
namespace {

// What one block's entries show that its header does not.
struct Census {
  uint64_t latest = 0;
  size_t field_count = 0;
};

Status TakeCensus(Container& container, const Log& log, size_t block, Census& census) {
  return container.ForEach(1, [&](size_t, Workspace work) {
    ASSIGN_OR_RETURN(const BlockHeader header, log.ReadHeader(block));
    return BlockReader(log, block, header, work).ForEach([&](const Entry& entry) {
      census.latest = std::max(census.latest, entry.time);
      for (const Field& field : entry.fields()) {
        census.field_count = std::max(census.field_count, size_t{field.id} + 1);
      }
    });
  });
}

// Checks what queries rely on to skip a block.
Status CheckShortcuts(const Log& log, size_t block, const IndexEntry* listed, Workspace work) {
  ASSIGN_OR_RETURN(const BlockHeader header, log.ReadHeader(block));
  if (header.id != block) return Damage("its header has the id ", header.id);
  if (listed != nullptr && listed->time_end != header.time_end) {
    return Damage("its header and the index differ on its end time");
  }
  const TimeSpan bounds = log.BoundsOf(block);
  bool in_bounds = true;
  bool in_bloom = true;
  RETURN_IF_ERROR(BlockReader(log, block, header, work).ForEach([&](const Entry& entry) {
    in_bounds = in_bounds && bounds.Holds(entry.time);
    for (const Field& field : entry.fields()) {
      DisplayRoom room;
      in_bloom = in_bloom &&
                 (!header.bloom || BloomMayHold(*header.bloom, field.id, DisplayForm(field, room)));
    }
  }));
  if (!in_bounds) return Damage("it has an entry later than the next block's start");
  return in_bloom ? OkStatus() : Damage("its bloom filter lacks a value that it holds");
}

}  // namespace

Status DescribeLog(Container& container, JsonWriter& json) {
  ASSIGN_OR_RETURN(const Log log, Log::Open(container));
  Status damage;
  uint64_t entry_count = 0;
  uint64_t earliest = kLatestTime;
  Census census;
  for (size_t block = 0; block < log.block_count(); ++block) {
    const StatusOr<BlockHeader> header = log.ReadHeader(block);
    damage.Update(At(header.status(), "block ", block));
    if (!header.ok()) continue;
    entry_count += header->entry_count;
    earliest = std::min(earliest, header->time_start);
    census.latest = std::max({census.latest, header->time_start, header->time_end});
  }
  if (log.block_count() > 0) {
    const size_t last = log.block_count() - 1;
    const Status status = TakeCensus(container, log, last, census);
    if (IsLasting(status)) damage.Update(At(status, "block ", last));
  }

  json.Key("recovered").Bool(log.recovered).Key("entry_count").Number(entry_count);
  for (const auto& [key, time] : {std::pair("start_time", earliest), {"end_time", census.latest}}) {
    json.Key(key);
    entry_count > 0 ? json.String(FormatNanoseconds(time)) : json.Null();
  }
  json.Key("fields").BeginArray();
  for (size_t id = 0; id < (log.has_dictionary ? log.names->count() : census.field_count); ++id) {
    json.String(log.names->name(static_cast<uint16_t>(id)));
  }
  json.EndArray().Key("block_header_size").Number(log.header_size);
  return damage;
}

Status VerifyLog(Container& container, Findings& findings) {
  ASSIGN_OR_RETURN(const Log log, Log::Open(container));
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
  findings.AddCheck("block CRCs");
  if (log.header_size == kLongBlockHeader) findings.AddCheck("bloom filters");
  if (!log.ordered) findings.AddProblem(Damage("its blocks are not in the order of their times"));

  std::vector<IndexEntry> listed;
  ASSIGN_OR_RETURN(const std::optional<uint64_t> index_offset, ReadFooter(*log.source));
  if (!index_offset) {
    findings.notes.emplace_back("it has no footer: it was cut off or is still being written");
  } else if (log.layout->flaw.empty()) {
    ASSIGN_OR_RETURN(Index index, ReadIndex(*log.source, *index_offset));
    listed = std::move(index.entries);
    findings.AddCheck("index");
  }

  std::vector<Status> results(log.block_count());
  RETURN_IF_ERROR(container.ForEach(results.size(), [&](size_t block, Workspace work) {
    results[block] =
        CheckShortcuts(log, block, block < listed.size() ? &listed[block] : nullptr, work);
    return IsLasting(results[block]) ? OkStatus() : results[block];
  }));
  for (size_t block = 0; block < results.size(); ++block) {
    findings.AddProblem(At(results[block], "block ", block), *view, block);
  }
  return OkStatus();
}

}  // namespace framefs::hplog
