#include "formats/hplog/inspect.h"

#include "formats/core/text.h"
#include "formats/hplog/block_reader.h"

namespace framefs::hplog {
namespace {

// What one block's entries show that its header does not.
struct BlockStats {
  uint64_t latest = 0;
  size_t field_count = 0;
};

Status AddBlockStats(Container& container, const Log& log, size_t block, BlockStats& stats) {
  return container.WithWorkspace([&](Workspace workspace) {
    ASSIGN_OR_RETURN(const BlockHeader header, log.ReadHeader(block));
    return BlockReader(log, block, header, workspace).ForEach([&](const Entry& entry) {
      stats.latest = std::max(stats.latest, entry.time);
      for (const Field& field : entry.fields()) {
        stats.field_count = std::max(stats.field_count, size_t{field.id} + 1);
      }
    });
  });
}

// Checks what queries rely on to skip a block.
Status CheckTimesAndBloomFilter(const Log& log, size_t block, const IndexEntry* listed,
                                Workspace workspace) {
  ASSIGN_OR_RETURN(const BlockHeader header, log.ReadHeader(block));
  if (header.id != block) return Damage("its header has the id ", header.id);
  if (listed != nullptr && listed->time_end != header.time_end) {
    return Damage("its header and the index differ on its end time");
  }
  const TimeSpan bounds = log.BoundsOf(block);
  bool in_bounds = true;
  bool in_bloom = true;
  RETURN_IF_ERROR(BlockReader(log, block, header, workspace).ForEach([&](const Entry& entry) {
    in_bounds = in_bounds && bounds.Holds(entry.time);
    for (const Field& field : entry.fields()) {
      DisplayBuffer room;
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
  BlockStats stats;
  for (size_t block = 0; block < log.block_count(); ++block) {
    const StatusOr<BlockHeader> header = log.ReadHeader(block);
    damage.Update(ErrorAt(header.status(), "block ", block));
    if (!header.ok()) continue;
    entry_count += header->entry_count;
    earliest = std::min(earliest, header->time_start);
    stats.latest = std::max({stats.latest, header->time_start, header->time_end});
  }
  if (log.block_count() > 0) {
    const size_t last = log.block_count() - 1;
    const Status status = AddBlockStats(container, log, last, stats);
    if (IsPermanent(status)) damage.Update(ErrorAt(status, "block ", last));
  }

  json.Key("recovered").Bool(log.recovered).Key("entry_count").Number(entry_count);
  for (const auto& [key, time] : {std::pair("start_time", earliest), {"end_time", stats.latest}}) {
    json.Key(key).StringOrNull(entry_count > 0 ? std::optional(FormatNanoseconds(time))
                                               : std::nullopt);
  }
  json.Key("fields").BeginArray();
  for (size_t id = 0; id < (log.has_dictionary ? log.names->count() : stats.field_count); ++id) {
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

  // In batches, so that there is no message in memory for every block of a damaged log.
  constexpr size_t kBatch = 4096;
  for (size_t first = 0; first < log.block_count(); first += kBatch) {
    std::vector<Status> results(std::min(kBatch, log.block_count() - first));
    RETURN_IF_ERROR(container.ForEach(results.size(), [&](size_t i, Workspace workspace) {
      const size_t block = first + i;
      results[i] = CheckTimesAndBloomFilter(
          log, block, block < listed.size() ? &listed[block] : nullptr, workspace);
      return IsPermanent(results[i]) ? OkStatus() : results[i];
    }));
    for (size_t i = 0; i < results.size(); ++i) {
      findings.AddProblem(ErrorAt(results[i], "block ", first + i), *view, first + i);
    }
  }
  return OkStatus();
}

}  // namespace framefs::hplog
