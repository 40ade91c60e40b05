// What a format says of a file beyond its bytes: for info.json, and for verification.
#pragma once

#include "formats/core/container.h"
#include "formats/core/hash_check.h"
#include "formats/core/json_writer.h"

namespace framefs {

// The functions are thread-safe.
struct Inspector {
  // Checks all that can be checked. Fails only if it could not get as far as the frames.
  Status (*verify)(Container&, Findings&) = [](Container&, Findings&) { return OkStatus(); };
  // Adds the format's own keys. In a mount, the container fails rather than decode much for them.
  Status (*describe)(Container&, JsonWriter&) = [](Container&, JsonWriter&) { return OkStatus(); };
  // Gives null if no hash within the scope is stated for the view.
  StatusOr<HashCheckPtr> (*make_hash_check)(Container&, HashScope) = [](Container&, HashScope) {
    return StatusOr<HashCheckPtr>(nullptr);
  };
  // The `format` of info.json, if that need not be the format's name.
  const char* (*label)(Container&) = nullptr;
};

}  // namespace framefs
