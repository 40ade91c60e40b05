// What programs write where they mean JSON. Thread-safe.
#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace framefs::query {

// The size of the object or array that `text` starts with, by its brackets and quotes alone.
// Nothing if it has no end.
std::optional<size_t> SizeOfNestedValue(absl::string_view text);

// Spells as JSON what is almost JSON, in at most twice the size:
//  - NaN and Infinity become strings;
//  - \xNN, as nginx writes it, becomes that byte, and any other unknown escape stays as text;
//  - half a surrogate pair becomes U+FFFD;
//  - a raw control character becomes its short escape, or DEL if it has none.
// Other faults stay as they are.
std::string RepairJson(absl::string_view text);

// Any text, with the escapes for quotes, slashes and code points replaced by what they stand for.
std::string WithoutEscapes(absl::string_view text);

}  // namespace framefs::query
