// The filters of one segment of a file, as they are saved. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/open_container.h"

namespace framefs {

// A line belongs to the group in which it starts. Where a format stores records, each frame is a
// group.
inline constexpr uint64_t kGroupSize = 256 * kKiB;
// A segment bounds what is in memory at once, and what a growing file saves again.
inline constexpr uint64_t kGroupsPerSegment = 256;
inline constexpr uint64_t kSegmentSize = kGroupsPerSegment * kGroupSize;

constexpr uint64_t GroupCountOf(uint64_t size) { return (size + kGroupSize - 1) / kGroupSize; }

// What a search must know of a whole file.
struct FileShape {
  uint64_t rendering_hash = 0;  // differs where the same frames give other lines
  uint64_t group_count = 0;
  bool ends_early = false;
  bool has_trailer = false;  // one that is long enough to hold a record
};

// Has either a query::GroupFilter for each group, or a query::FieldFilter.
struct SegmentFilters {
  struct Group {
    std::string filter;       // empty if the group has not been read, or is damaged
    bool is_settled = false;  // growth of the file cannot change it
  };

  FileShape file;
  bool is_current = true;  // else they were built before the file grew
  std::vector<Group> groups = std::vector<Group>(kGroupsPerSegment);

  // The names have all that shapes the filters.
  static std::string NameForGroups(uint64_t segment, const std::vector<std::string>& time_fields);
  static std::string NameForField(uint64_t segment, const std::string& field);

  // Leaves out the groups that growth may have changed.
  static std::optional<SegmentFilters> Load(OpenContainer& container, const std::string& name);
  void Save(OpenContainer& container, const std::string& name) const;
};

}  // namespace framefs
