// The formats that framefs reads. The layers above know them only through this. Thread-safe.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "formats/core/format.h"

namespace framefs {

std::span<const Format* const> AllFormats();

struct Candidate {
  const Format* format;
  std::string view_name;
};

// The format that a file's name suggests. Format::Probe has the last word.
std::optional<Candidate> CandidateFor(absl::string_view file_name);

}  // namespace framefs
