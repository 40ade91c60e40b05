// The files of a container: its view, the extras that every format has, and the format's own.
// The mount and the commands share this. Thread-safe, given a container per thread.
#pragma once

#include "cache/open_container.h"

namespace framefs {

inline constexpr char kExtrasMark = '@';
inline constexpr char kInfoFile[] = "info.json";
inline constexpr char kSourceFile[] = "source";

// As Format's calls of the same names, with the shared extras added. The empty path is `V@`.
StatusOr<ExtraKind> ClassifyExtra(const Format& format, ExtraPath path);
StatusOr<ExtraListing> ListExtras(OpenContainer& container, ExtraPath path);

inline bool IsExtra(ExtraPath path, const char* name) {
  return path.size() == 1 && path[0] == name;
}

// For these, the empty path is the view.
StatusOr<uint64_t> SizeOfFile(OpenContainer& container, ExtraPath path);
StatusOr<Content> ContentOfFile(OpenContainer& container, ExtraPath path);
// Checks the whole-file hashes behind a file, the first time that it is asked for.
Status VerifyOnce(OpenContainer& container, ExtraPath path);

}  // namespace framefs
