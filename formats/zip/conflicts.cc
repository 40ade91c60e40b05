#include "formats/zip/conflicts.h"

#include <algorithm>
#include <deque>
#include <random>

#include "formats/archive/table.h"

namespace framefs::zip {
namespace {

// The bytes that one entry claims.
struct RangeOfMember {
  uint64_t begin;
  uint64_t end;
  uint64_t path_hash;
  uint32_t name_hash;  // of the name as it is stored
  uint32_t entry;      // its number in the directory
};

uint32_t HashOfStoredName(absl::string_view name) {
  return static_cast<uint32_t>(archive::HashOfName(0, 0, name));
}

StatusOr<std::deque<RangeOfMember>> ListRanges(const DirectoryReader& directory, PathDecoder& paths,
                                               DecoderLimits& limits) {
  // With its flags, and its place in the list of those that are kept.
  constexpr uint64_t kMemoryPerRange = sizeof(RangeOfMember) + 10;
  const uint64_t seed = std::random_device()();
  std::deque<RangeOfMember> ranges;
  Status damage;
  RETURN_IF_ERROR(directory.ForEach(limits, damage, [&](const Entry& entry) -> Status {
    ASSIGN_OR_RETURN(const absl::string_view path, paths.PathOf(entry));
    ranges.push_back({entry.header_offset, LeastEndOf(entry), archive::HashOfName(seed, 0, path),
                      HashOfStoredName(entry.name), static_cast<uint32_t>(ranges.size())});
    return limits.Claim((ranges.size() * kMemoryPerRange / kMiB + 1) * kMiB);
  }));
  return ranges;
}

// In `ranges`, those of one path are neighbours.
Status MarkWrongNames(const ByteSource& file, const DirectoryReader& directory,
                      const std::deque<RangeOfMember>& ranges, DecoderLimits& limits,
                      std::vector<MemberConflict>& conflicts, Status& damage) {
  std::vector<bool> is_repeated(ranges.size());
  for (size_t i = 1; i < ranges.size(); ++i) {
    if (ranges[i - 1].path_hash == ranges[i].path_hash)
      is_repeated[ranges[i - 1].entry] = is_repeated[ranges[i].entry] = true;
  }
  size_t next = 0;
  return directory.ForEach(limits, damage, [&](const Entry& entry) -> Status {
    const size_t number = next++;
    if (number >= is_repeated.size() || !is_repeated[number]) return OkStatus();
    ASSIGN_OR_RETURN(const std::optional<std::string> wrong, DescribeWrongName(file, entry));
    if (!wrong) return OkStatus();
    conflicts[number] = MemberConflict::kWrongName;
    damage.Update(Damage(*wrong));
    return OkStatus();
  });
}

// In `ranges`, those of one path are neighbours, and the latest is the first of them.
void MarkReplaced(const std::deque<RangeOfMember>& ranges, std::vector<MemberConflict>& conflicts) {
  std::optional<uint64_t> taken_path;
  for (const RangeOfMember& range : ranges) {
    if (conflicts[range.entry] != MemberConflict::kNone) continue;
    if (std::exchange(taken_path, range.path_hash) == range.path_hash)
      conflicts[range.entry] = MemberConflict::kOverlaps;
  }
}

StatusOr<bool> HasOwnHeader(const ByteSource& file, const RangeOfMember& range) {
  ASSIGN_OR_RETURN(const std::optional<LocalHeader> header, ReadLocalHeader(file, range.begin));
  return header && HashOfStoredName(header->name) == range.name_hash;
}

// It goes through `ranges` from the end of the file to its start.
Status MarkOverlaps(const ByteSource& file, uint64_t end_of_members,
                    const std::deque<RangeOfMember>& ranges, DecoderLimits& limits,
                    std::vector<MemberConflict>& conflicts) {
  std::deque<const RangeOfMember*> kept;  // the last one is the nearest
  const RangeOfMember* confirmed = nullptr;
  for (const RangeOfMember& range : ranges) {
    if (conflicts[range.entry] != MemberConflict::kNone) continue;
    if (range.end > end_of_members) {
      conflicts[range.entry] = MemberConflict::kOverlaps;
      continue;
    }
    const auto runs_into_next = [&] { return !kept.empty() && range.end > kept.back()->begin; };
    while (runs_into_next() && kept.back() != confirmed) {
      RETURN_IF_ERROR(limits.Advance(kLocalHeaderSize));
      ASSIGN_OR_RETURN(const bool is_right, HasOwnHeader(file, *kept.back()));
      if (is_right) {
        confirmed = kept.back();
      } else {
        conflicts[kept.back()->entry] = MemberConflict::kOverlaps;
        kept.pop_back();
      }
    }
    if (runs_into_next()) {
      conflicts[range.entry] = MemberConflict::kOverlaps;
    } else {
      kept.push_back(&range);
    }
  }
  return OkStatus();
}

}  // namespace

uint64_t LeastEndOf(const Entry& entry) {
  return entry.header_offset + kLocalHeaderSize + std::min(entry.stored_size, uint64_t{1} << 62);
}

StatusOr<std::vector<MemberConflict>> FindConflicts(const ByteSource& file,
                                                    const DirectoryReader& directory,
                                                    PathDecoder& paths, DecoderLimits& limits,
                                                    Status& damage) {
  ASSIGN_OR_RETURN(std::deque<RangeOfMember> ranges, ListRanges(directory, paths, limits));
  const auto sort_downwards_by = [&](uint64_t RangeOfMember::*key) {
    std::sort(ranges.begin(), ranges.end(), [key](const RangeOfMember& a, const RangeOfMember& b) {
      return std::tie(a.*key, a.entry) > std::tie(b.*key, b.entry);
    });
  };
  std::vector<MemberConflict> conflicts(ranges.size());
  sort_downwards_by(&RangeOfMember::path_hash);
  RETURN_IF_ERROR(MarkWrongNames(file, directory, ranges, limits, conflicts, damage));
  MarkReplaced(ranges, conflicts);
  sort_downwards_by(&RangeOfMember::begin);
  RETURN_IF_ERROR(MarkOverlaps(file, directory.begin(), ranges, limits, conflicts));
  return conflicts;
}

}  // namespace framefs::zip
