// The files that a format adds to the folder `V@` of a view.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "formats/core/container.h"
#include "formats/core/findings.h"

namespace framefs {

enum class ExtraKind : uint8_t { kFile, kFolder, kLink };

// A folder among the extras. Numbered entries are made on demand, since there may be millions.
struct ExtraListing {
  struct Entry {
    std::string name;
    ExtraKind kind;
    uint32_t member_number = 0;  // see ArchiveMember
  };

  std::vector<Entry> named;
  uint64_t numbered_count = 0;
  std::function<StatusOr<Entry>(uint64_t)> numbered;

  uint64_t size() const { return named.size() + numbered_count; }
  StatusOr<Entry> At(uint64_t i) const {
    return i < named.size() ? named[i] : numbered(i - named.size());
  }
};

// The names of a path below some folder.
using ExtraPath = std::span<const std::string>;

// One name in `V@`, with all that lies below it. Paths start below that name. A file needs only
// `open`, and a folder also `classify` and `list`. The functions are thread-safe.
struct Extra {
  const char* name;
  StatusOr<SlicedContent> (*open)(Container&, ExtraPath);
  // Judges a path that is not empty by its spelling: NotFound, or InvalidArgument with the reason,
  // if no file of this format has it. The others get only paths that pass, and may say NotFound.
  StatusOr<ExtraKind> (*classify)(ExtraPath) = nullptr;
  StatusOr<ExtraListing> (*list)(Container&, ExtraPath) = nullptr;
  // Whether this container has the extra itself, or a folder in it.
  Status (*find)(Container&, ExtraPath) = nullptr;
  // A file's size, where that takes less than to open it.
  StatusOr<uint64_t> (*size)(Container&, ExtraPath) = nullptr;
  // Checks a file against a hash that is stated for it alone.
  Status (*verify)(Container&, ExtraPath, Findings&) = nullptr;
};

}  // namespace framefs
