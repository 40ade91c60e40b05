// The order of files in a merge, where times are equal or missing. Thread-safe.
#pragma once

#include <string>
#include <vector>

#include "fs/query/search_scope.h"

namespace framefs {

// For the path of a view. It puts the rotations of one log oldest first, such as app.log.10,
// app.log.2, app.log.1, app.log.
std::string SortKeyOf(absl::string_view path);

// Each source once, by its index among the scope's files, in the order of SortKeyOf.
std::vector<size_t> MergeOrder(Engine& engine, const SearchScope& scope);

// Where a match goes in the merge. Rotations share a time only where the newer one begins. Files
// that are named like rotations, but were written side by side, go by their paths like any others.
class MergeKeys {
 public:
  struct MergeKey {
    int64_t time;
    size_t rank;

    auto operator<=>(const MergeKey&) const = default;
  };

  // `order` is the scope's MergeOrder.
  MergeKeys(const SearchScope& scope, const std::vector<size_t>& order);

  // `file` is an index into that order, and `first_time` is that of its first record. `time` is
  // INT64_MIN if neither the match nor one before it has a time.
  MergeKey Of(size_t file, int64_t time, int64_t first_time) const;
  // Whether the file before it in the order is an older rotation of the same log.
  bool has_older_rotation(size_t file) const { return ranks_[file].has_older_rotation; }

 private:
  // There is one for each file, and memory would run out long before these overflow.
  struct TieRanks {
    uint32_t at_its_start;
    uint32_t later;
    bool has_older_rotation;
  };

  std::vector<TieRanks> ranks_;
};

}  // namespace framefs
