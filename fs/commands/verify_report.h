// What `framefs verify` prints for one container. Thread-safe.
#pragma once

#include <string>

#include "cache/open_container.h"

namespace framefs {

struct Verification {
  std::string path;
  const char* format = nullptr;  // null if the file could not be opened as a container
  Findings findings;
  bool unreadable = false;  // what stopped it is no damage

  bool passed() const { return findings.problems.empty(); }
  std::string AsText() const;
  std::string AsJson() const;
};

Verification VerifyContainer(OpenContainer& container, std::string path);
// For a file that passes through although NamePromisesContainer holds for its `name`.
StatusOr<Verification> VerifyMisnamed(const ByteSource& source, absl::string_view name,
                                      std::string path);
Verification Unreadable(std::string path, const Status& cause);

}  // namespace framefs
