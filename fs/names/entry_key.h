// What tells one name in the mount from the others. Plain data.
#pragma once

#include "absl/strings/str_join.h"
#include "cache/base/stable_hash.h"
#include "cache/source/source_path.h"
#include "formats/table.h"

namespace framefs {

// Each has a class of Entry. Inode numbers are made from these values, so new ones go at the end.
enum class EntryKind : uint8_t {
  kFolder,
  kSpecial,  // a symlink, FIFO, socket or device: shown, and never opened
  kPlain,    // a file that passes through
  kView,
  kExtraFolder,
  kExtraFile,
  kStatusFolder,  // the root's @
  kStatusFile,
  kViewLink,  // a symlink to a container, turned to its view; with `extra`, to its extras
  kArchiveTop,
  kQueryFolder,  // another folder's @, or any folder's @/find
  kQueryFile,
  kWithheldView,  // for a caller who may not read a view
  kLast = kWithheldView,
};

// How a path in the mount has got into an archive.
enum class WayIntoArchive : uint8_t {
  kFiles,   // NAME@/files
  kViews,   // NAME@/views
  kByName,  // NAME itself, with -r or as the source of a mount
};

struct EntryKey {
  EntryKind kind = EntryKind::kFolder;
  std::string source;              // see source_path.h
  std::vector<std::string> extra;  // the path below @
  const Format* format = nullptr;  // as which `source` is read; null if it is not read
  // One for each archive on the way. The kernel lets no folder have two parents.
  std::vector<WayIntoArchive> ways_in;
  uint64_t only_for_rights = 0;  // if not 0, callers with these rights have a node of their own

  // These two are for a source that is reached through no archive's name.
  static EntryKey OfStoredFile(std::string path) {
    return {EntryKind::kPlain, std::move(path), {}, &PlainFormat()};
  }
  static EntryKey OfView(std::string path, const Format* its_format) {
    return {EntryKind::kView, std::move(path), {}, its_format};
  }

  bool operator==(const EntryKey&) const = default;
  bool is_listed_as_stored() const {
    return !ways_in.empty() && ways_in.back() == WayIntoArchive::kFiles;
  }

  uint64_t Hash() const {
    return StableHash(kind, WithoutTop(source), absl::StrJoin(extra, "/")).Bits64();
  }
  // For another source that is reached through the same archives.
  EntryKey Beside(EntryKind its_kind, std::string its_source,
                  const Format* its_format = nullptr) const {
    return {its_kind, std::move(its_source), {}, its_format, ways_in};
  }
  // For a name in it, which is below an @.
  EntryKey Below(EntryKind its_kind, const std::string& name) const {
    EntryKey child = Beside(its_kind, source, format);
    child.extra = extra;
    child.extra.push_back(name);
    return child;
  }
  // For the top of the archive that its source is.
  EntryKey Entered(WayIntoArchive way_in) const {
    EntryKey top = Beside(EntryKind::kArchiveTop, TopOfTreeIn(source));
    top.ways_in.push_back(way_in);
    return top;
  }
};

}  // namespace framefs
