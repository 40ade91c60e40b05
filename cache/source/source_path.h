// The path of a source that lies inside another. No file is called ".", so that name leads into a
// tree: "a.tar/." is the top of an archive, and "a.tar/./etc/hosts" is a member. "doc/." is the
// document of the store in the folder "doc". Thread-safe.
#pragma once

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "cache/base/posix.h"

namespace framefs {

inline std::string TopOfTreeIn(absl::string_view holder) { return absl::StrCat(holder, "/."); }
inline bool IsTop(absl::string_view path) { return absl::EndsWith(path, "/."); }
inline absl::string_view WithoutTop(absl::string_view path) {
  return absl::StripSuffix(path, "/.");
}

// The archive or store in whose tree the path is, or else the path itself.
inline absl::string_view HolderOf(absl::string_view path) {
  return IsTop(path) ? WithoutTop(path) : path.substr(0, path.rfind("/./"));
}
inline bool HasHolder(absl::string_view path) { return HolderOf(path).size() < path.size(); }
inline size_t HolderCountOf(absl::string_view path) {
  return HasHolder(path) ? 1 + HolderCountOf(HolderOf(path)) : 0;
}
// The outermost of those.
inline absl::string_view PathOnDisk(absl::string_view path) {
  return WithoutTop(path.substr(0, path.find("/./")));
}
// As FolderOf, but a tree's top lies in the folder of its holder.
inline absl::string_view FolderAbove(absl::string_view path) { return FolderOf(WithoutTop(path)); }

// For messages, and as a mount and the commands take it.
inline std::string ShownPath(absl::string_view path) {
  return absl::StrReplaceAll(WithoutTop(path), {{"/./", "@/files/"}});
}

}  // namespace framefs
