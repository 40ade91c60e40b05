#include "formats/hplog/timeline.h"

#include <atomic>
#include <bit>

#include "formats/core/text.h"
#include "formats/hplog/block_reader.h"
#include "formats/query/parsed_time.h"

namespace framefs::hplog {
namespace {

using query::kDay;
using query::kHour;
using query::kMinute;
using query::ParsedTime;

struct FolderLevel {
  uint64_t length;
  size_t name_offset;  // in an RFC 3339 time
  size_t name_size;
  const char* suffix;
};

constexpr std::array<FolderLevel, kMinuteDepth> kLevels{
    {{kDay, 0, 10, ""}, {kHour, 11, 2, ""}, {kMinute, 14, 2, ".jsonl"}}};

std::string NameOf(uint64_t time, const FolderLevel& level) {
  return FormatNanoseconds(time).substr(level.name_offset, level.name_size) + level.suffix;
}

// Some of the periods of one length within a span. It has a flag for each, and the most that a span
// has are the 213,504 days of all time. Thread-safe.
class PeriodSet {
 public:
  PeriodSet(TimeSpan span, uint64_t length)
      : length_(length), first_(span.first / length), flags_(span.last / length - first_ + 1) {}

  // The times lie within the span.
  void Add(uint64_t time) {
    flags_[time / length_ - first_].store(true, std::memory_order_relaxed);
  }
  bool Has(uint64_t time) const { return flags_[time / length_ - first_]; }

  std::vector<uint64_t> Starts() const {
    std::vector<uint64_t> starts;
    for (size_t i = 0; i < flags_.size(); ++i) {
      if (flags_[i]) starts.push_back((first_ + i) * length_);
    }
    return starts;
  }

 private:
  const uint64_t length_;
  const uint64_t first_;
  std::vector<std::atomic<bool>> flags_;
};

// The starts of the periods of `length` within `span` that hold entries, in order.
StatusOr<std::vector<uint64_t>> FindPeriods(Container& container, TimeSpan span, uint64_t length) {
  ASSIGN_OR_RETURN(const Log log, Log::Open(container));
  // A block's first entry is at its start, so a period in which a block starts holds an entry.
  PeriodSet periods(span, length);
  for (const Frame& block : log.layout->frames) {
    if (span.Holds(StartTimeOf(block))) periods.Add(StartTimeOf(block));
  }
  // Only a block that reaches into some other period has to be decoded.
  std::vector<size_t> blocks;
  for (size_t block = 0; block < log.block_count(); ++block) {
    const TimeSpan bounds = log.BoundsOf(block);
    if (!bounds.Meets(span)) continue;
    const uint64_t first = std::max(bounds.first, span.first);
    const uint64_t last = std::min(bounds.last, span.last);
    if (last / length - first / length > 1 || !periods.Has(first) || !periods.Has(last)) {
      blocks.push_back(block);
    }
  }
  RETURN_IF_ERROR(container.ForEach(blocks.size(), [&](size_t i, Workspace workspace) {
    StatusOr<BlockHeader> header = log.ReadHeader(blocks[i]);
    const Status status =
        !header.ok()
            ? header.status()
            : BlockReader(log, blocks[i], *header, workspace).ForEach([&](const Entry& entry) {
                if (span.Holds(entry.time)) periods.Add(entry.time);
              });
    // A damaged block shows as the minute in which it starts, and reading that fails.
    return IsPermanent(status) ? OkStatus() : status;
  }));
  return periods.Starts();
}

// A byte for each day from the first that holds entries, after the number of that day. `ls -l` asks
// for every day, and one block may hold them all, so they are found only once.
StatusOr<Container::Bytes> GetDayTable(Container& container) {
  return container.GetTable("days", [&]() -> StatusOr<std::string> {
    ASSIGN_OR_RETURN(const std::vector<uint64_t> days, FindPeriods(container, TimeSpan(), kDay));
    const uint64_t first = days.empty() ? 0 : days.front();
    std::string table;
    AppendLe(table, first / kDay);
    for (const uint64_t day : days) {
      table.resize(sizeof(uint64_t) + (day - first) / kDay);
      table += '\1';
    }
    return table;
  });
}

StatusOr<bool> DayHasEntries(Container& container, uint64_t time) {
  ASSIGN_OR_RETURN(const Container::Bytes table, GetDayTable(container));
  ByteReader fields(*table);
  const uint64_t index = time / kDay - fields.Le<uint64_t>();
  return index < fields.rest().size() && fields.rest()[index] != 0;
}

// A binary search, which may miss one if the blocks are out of order. The standard ones must not be
// given such a list.
bool SomeBlockStartsIn(const std::vector<Frame>& blocks, TimeSpan span) {
  size_t before = 0;
  for (size_t stride = std::bit_floor(blocks.size()); stride > 0; stride /= 2) {
    if (before + stride <= blocks.size() && StartTimeOf(blocks[before + stride - 1]) < span.first)
      before += stride;
  }
  return before < blocks.size() && span.Holds(StartTimeOf(blocks[before]));
}

}  // namespace

StatusOr<TimeSpan> PeriodOf(ExtraPath path) {
  if (path.empty()) return TimeSpan();
  if (path.size() > kMinuteDepth) return NoSuchName();
  const StatusOr<ParsedTime> time =
      ParsedTime::Parse(absl::StrCat(path[0], "T", path.size() > 1 ? path[1] : "00", ":",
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
  ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
  if (SomeBlockStartsIn(layout->frames, span)) return OkStatus();
  if (path.size() == 1) {
    ASSIGN_OR_RETURN(const bool has_entries, DayHasEntries(container, span.first));
    return has_entries ? OkStatus() : NoSuchName();
  }
  ASSIGN_OR_RETURN(const std::vector<uint64_t> periods,
                   FindPeriods(container, span, kLevels.at(path.size() - 1).length));
  return periods.empty() ? NoSuchName() : OkStatus();
}

StatusOr<ExtraListing> ListPeriods(Container& container, ExtraPath path) {
  ASSIGN_OR_RETURN(const TimeSpan span, PeriodOf(path));
  const FolderLevel& level = kLevels.at(path.size());
  ASSIGN_OR_RETURN(const std::vector<uint64_t> periods, FindPeriods(container, span, level.length));
  const ExtraKind kind = path.size() + 1 == kMinuteDepth ? ExtraKind::kFile : ExtraKind::kFolder;
  ExtraListing listing;
  for (const uint64_t start : periods) listing.named.push_back({NameOf(start, level), kind});
  return listing;
}

}  // namespace framefs::hplog
