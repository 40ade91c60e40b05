// A cure for a misspelt word. Thread-safe.
#pragma once

#include <span>
#include <string>

#include "absl/strings/string_view.h"

namespace framefs {

// "; did you mean 'x'?" if one of `known` is close to `word`, else "".
std::string Suggestion(absl::string_view word, std::span<const absl::string_view> known);

}  // namespace framefs
