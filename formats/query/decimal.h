// Numbers as records and terms spell them. Thread-safe.
#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace framefs::query {

// Holds every 64-bit integer exactly.
std::optional<long double> ParseDecimal(absl::string_view text);

// One spelling for all that have exactly the same value, such as 1500, 1500.0 and 1.5e3. A whole
// number that fits 64 bits is spelled as an integer. Nothing if `text` is no number.
std::optional<std::string> NormalSpellingOf(absl::string_view text);

}  // namespace framefs::query
