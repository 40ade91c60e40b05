#include "formats/zip/overlaps.h"

#include <algorithm>
#include <deque>
#include <random>

#include "formats/archive/table.h"

namespace framefs::zip {
namespace {

// The bytes that one entry claims.
struct ClaimedRange {
  uint64_t begin;
  uint64_t end;
  uint64_t path_hash;
  uint32_t name_hash;  // of the name as it is stored
  uint32_t entry;      // its number in the directory
};

uint32_t HashOfStoredName(absl::string_view name) {
  return static_cast<uint32_t>(archive::HashOfName(0, 0, name));
}

StatusOr<std::deque<ClaimedRange>> ListRanges(const DirectoryReader& directory, PathDecoder& paths,
                                              DecoderLimits& limits) {
  // With its place in the list of those that are kept.
  constexpr uint64_t kMemoryPerRange = sizeof(ClaimedRange) + 8;
  const uint64_t seed = std::random_device()();
  std::deque<ClaimedRange> ranges;
  Status damage;
  RETURN_IF_ERROR(directory.ForEach(limits, damage, [&](const Entry& entry) -> Status {
    ASSIGN_OR_RETURN(const absl::string_view path, paths.PathOf(entry));
    ranges.push_back({entry.header_offset, LeastEndOf(entry), archive::HashOfName(seed, 0, path),
                      HashOfStoredName(entry.name), static_cast<uint32_t>(ranges.size())});
    return limits.Claim((ranges.size() * kMemoryPerRange / kMiB + 1) * kMiB);
  }));
  return ranges;
}

void RefuseRepeatedPaths(std::deque<ClaimedRange>& ranges, std::vector<bool>& refused) {
  std::sort(ranges.begin(), ranges.end(), [](const ClaimedRange& a, const ClaimedRange& b) {
    return std::tie(a.path_hash, a.entry) < std::tie(b.path_hash, b.entry);
  });
  for (size_t i = 0; i + 1 < ranges.size(); ++i)
    refused[ranges[i].entry] = ranges[i].path_hash == ranges[i + 1].path_hash;
}

StatusOr<bool> HasOwnHeader(const ByteSource& file, const ClaimedRange& range) {
  ASSIGN_OR_RETURN(const std::optional<LocalHeader> header, ReadLocalHeader(file, range.begin));
  return header && HashOfStoredName(header->name) == range.name_hash;
}

}  // namespace

uint64_t LeastEndOf(const Entry& entry) {
  return entry.header_offset + kLocalHeaderSize + std::min(entry.stored_size, uint64_t{1} << 62);
}

StatusOr<std::vector<bool>> FindOverlaps(const ByteSource& file, const DirectoryReader& directory,
                                         PathDecoder& paths, DecoderLimits& limits) {
  ASSIGN_OR_RETURN(std::deque<ClaimedRange> ranges, ListRanges(directory, paths, limits));
  std::vector<bool> refused(ranges.size());
  RefuseRepeatedPaths(ranges, refused);
  std::sort(ranges.begin(), ranges.end(), [](const ClaimedRange& a, const ClaimedRange& b) {
    return std::tie(a.begin, a.entry) > std::tie(b.begin, b.entry);
  });
  // It goes from the end of the file to its start, so the last range here is the nearest.
  std::deque<const ClaimedRange*> kept;
  const ClaimedRange* confirmed = nullptr;
  for (const ClaimedRange& range : ranges) {
    if (refused[range.entry] || range.end > directory.begin()) {
      refused[range.entry] = true;
      continue;
    }
    const auto runs_into_next = [&] { return !kept.empty() && range.end > kept.back()->begin; };
    while (runs_into_next() && kept.back() != confirmed) {
      RETURN_IF_ERROR(limits.Advance(kLocalHeaderSize));
      ASSIGN_OR_RETURN(const bool is_right, HasOwnHeader(file, *kept.back()));
      if (is_right) {
        confirmed = kept.back();
      } else {
        refused[kept.back()->entry] = true;
        kept.pop_back();
      }
    }
    refused[range.entry] = runs_into_next();
    if (!refused[range.entry]) kept.push_back(&range);
  }
  return refused;
}

}  // namespace framefs::zip
