// What a name in the mount stands for.
#pragma once

#include <string>
#include <vector>

#include "cache/prober.h"

namespace framefs {

enum class Role : uint8_t {
  kFolder,
  kSpecial,  // a symlink, FIFO, socket or device: shown, and never opened
  kPlain,    // a file that passes through
  kView,
  kExtraFolder,
  kExtraFile,
  kStatusFolder,  // the root's @
  kStatusFile,
};

inline constexpr char kStatsFile[] = "stats.json";
inline constexpr char kErrorsFile[] = "errors.log";

struct Target {
  Role role;
  std::string source;              // a path in the source tree
  std::vector<std::string> extra;  // the path below @

  bool operator==(const Target&) const = default;

  bool is_folder() const {
    return role == Role::kFolder || role == Role::kExtraFolder || role == Role::kStatusFolder;
  }
  // Whether its content belongs to one version of a source file.
  bool is_versioned() const {
    return role == Role::kPlain || role == Role::kView || role == Role::kExtraFile;
  }
  // Whether its content may differ at every open.
  bool is_volatile() const;

  uint64_t Hash() const;
  // For messages, and as `framefs cat` takes it.
  std::string Describe() const;
};

struct Resolved {
  Target target;
  Identity identity;  // of target.source

  // The same across remounts and while a file only grows; different once earlier bytes change.
  uint64_t InodeNumber() const;
};

}  // namespace framefs
