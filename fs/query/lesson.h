// What queries have learnt about one field in one segment of a file, as it is saved. Thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/format.h"
#include "formats/query/summary.h"

namespace framefs {

// A line belongs to the group in which it starts.
inline constexpr uint64_t kGroupSize = 256 * kKiB;
// A segment bounds what is in memory at once, and what a growing file saves again.
inline constexpr uint64_t kGroupsPerSegment = 256;
inline constexpr uint64_t kSegmentSize = kGroupsPerSegment * kGroupSize;

// What a search must know of a whole file.
struct FileFacts {
  uint64_t spelling = 0;  // differs where the same frames give other lines
  uint64_t size = 0;      // of its lines
  LineDialect dialect;
  bool ends_early = false;
};

struct Lesson {
  FileFacts file;
  bool is_current = true;              // else it was learnt before the file grew
  std::vector<query::Summary> groups;  // the segment's first ones

  // Leaves out the groups that growth may have changed.
  static std::optional<Lesson> Load(Container& container, const std::string& field,
                                    uint64_t segment);
  void Save(Container& container, const std::string& field, uint64_t segment) const;
};

}  // namespace framefs
