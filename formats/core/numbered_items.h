// Extras that are named by number: `7` and `2..9`, as in ops/ and chunks/.
#pragma once

#include <optional>

#include "formats/core/format.h"

namespace framefs {

struct ItemRange {
  uint64_t begin;
  uint64_t end;  // exclusive
};

// Decimal digits and nothing else.
std::optional<uint64_t> ParseNumber(absl::string_view text);

// Parses `N<one_suffix>` or `A..B<many_suffix>`.
StatusOr<ItemRange> ParseItemRange(absl::string_view name, absl::string_view one_suffix,
                                   absl::string_view many_suffix);

Status PastTheLast(const char* items, uint64_t count);

ExtraListing ListItems(uint64_t count, const char* suffix);

// The chunks/ folder, in which every frame of the view is an item.
Extra ChunksExtra();

}  // namespace framefs
