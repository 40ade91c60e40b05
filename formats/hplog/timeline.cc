#include "formats/hplog/timeline.h"

#include <set>

#include "formats/core/text.h"
#include "formats/hplog/block_reader.h"
#include "formats/query/typed_time.h"

namespace framefs::hplog {
namespace {

using query::kDay;
using query::kHour;
using query::kMinute;
using query::TypedTime;

struct Level {
  uint64_t length;
  size_t name_offset;  // in an RFC 3339 time
  size_t name_size;
  const char* suffix;
};

constexpr std::array<Level, kMinuteDepth> kLevels{
    {{kDay, 0, 10, ""}, {kHour, 11, 2, ""}, {kMinute, 14, 2, ".jsonl"}}};

std::string NameOf(uint64_t time, const Level& level) {
  return FormatNanoseconds(time).substr(level.name_offset, level.name_size) + level.suffix;
}

// The starts of the periods of `length` within `span` that hold entries.
StatusOr<std::set<uint64_t>> FindPeriods(Container& container, const Log& log, TimeSpan span,
                                         uint64_t length) {
  const auto period_of = [length](uint64_t time) { return time - time % length; };
  // A block's first entry is at its start, so a period in which a block starts holds an entry.
  std::set<uint64_t> periods;
  for (const Frame& block : log.layout->frames) {
    if (span.Holds(block.tag)) periods.insert(period_of(block.tag));
  }
  // Only a block that reaches into some other period has to be decoded.
  std::vector<size_t> blocks;
  for (size_t block = 0; block < log.block_count(); ++block) {
    const TimeSpan bounds = log.BoundsOf(block);
    if (!bounds.Meets(span)) continue;
    const uint64_t first = period_of(std::max(bounds.first, span.first));
    const uint64_t last = period_of(std::min(bounds.last, span.last));
    if (last - first > length || !periods.contains(first) || !periods.contains(last)) {
      blocks.push_back(block);
    }
  }
  std::vector<std::set<uint64_t>> found(blocks.size());
  RETURN_IF_ERROR(container.ForEach(blocks.size(), [&](size_t i, Workspace work) {
    StatusOr<BlockHeader> header = log.ReadHeader(blocks[i]);
    const Status status =
        !header.ok() ? header.status()
                     : BlockReader(log, blocks[i], *header, work).ForEach([&](const Entry& entry) {
                         if (span.Holds(entry.time)) found[i].insert(period_of(entry.time));
                       });
    // A damaged block shows as the minute in which it starts, and reading that fails.
    return IsLasting(status) ? OkStatus() : status;
  }));
  for (std::set<uint64_t>& more : found) periods.merge(more);
  return periods;
}

}  // namespace

StatusOr<TimeSpan> PeriodOf(ExtraPath path) {
  if (path.empty()) return TimeSpan();
  if (path.size() > kMinuteDepth) return NoSuchName();
  const StatusOr<TypedTime> time =
      TypedTime::Parse(absl::StrCat(path[0], "T", path.size() > 1 ? path[1] : "00", ":",
                                    path.size() > 2 ? path[2].substr(0, 2) : "00"));
  if (!time.ok() || time->First(0) < 0 || time->First(0) > kLatestTime) return NoSuchName();
  const auto first = static_cast<uint64_t>(time->First(0));
  for (size_t i = 0; i < path.size(); ++i) {
    if (path[i] != NameOf(first, kLevels.at(i))) return NoSuchName();
  }
  return TimeSpan{first,
                  first + std::min(kLevels.at(path.size() - 1).length - 1, kLatestTime - first)};
}

Status FindPeriod(Container& container, ExtraPath path) {
  if (path.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const TimeSpan span, PeriodOf(path));
  ASSIGN_OR_RETURN(const Log log, Log::Open(container));
  ASSIGN_OR_RETURN(const std::set<uint64_t> periods,
                   FindPeriods(container, log, span, kLevels.at(path.size() - 1).length));
  return periods.empty() ? NoSuchName() : OkStatus();
}

StatusOr<ExtraListing> ListPeriods(Container& container, ExtraPath path) {
  ASSIGN_OR_RETURN(const TimeSpan span, PeriodOf(path));
  ASSIGN_OR_RETURN(const Log log, Log::Open(container));
  const Level& level = kLevels.at(path.size());
  ASSIGN_OR_RETURN(const std::set<uint64_t> periods,
                   FindPeriods(container, log, span, level.length));
  const ExtraKind kind = path.size() + 1 == kMinuteDepth ? ExtraKind::kFile : ExtraKind::kFolder;
  ExtraListing listing;
  for (const uint64_t start : periods) listing.named.push_back({NameOf(start, level), kind});
  return listing;
}

}  // namespace framefs::hplog
