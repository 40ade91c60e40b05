// What a name in the mount stands for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/stable_hash.h"
#include "cache/open_container.h"

namespace framefs {

// Inode numbers are made from these values, so new ones go at the end.
enum class EntryKind : uint8_t {
  kFolder,
  kSpecial,  // a symlink, FIFO, socket or device: shown, and never opened
  kPlain,    // a file that passes through
  kView,
  kExtraFolder,
  kExtraFile,
  kStatusFolder,  // the root's @
  kStatusFile,
  kViewLink,     // a symlink to a container, turned to its view; with `extra`, to its extras
  kMemberLink,   // a symlink in an archive
  kQueryFolder,  // another folder's @, or any folder's @/find
  kQueryFile,
  // For a caller who may not read a view. It shows only what the source does, so that `ls -l`
  // works.
  kWithheldView,
  kLast = kWithheldView,
};

inline constexpr char kStatsFile[] = "stats.json";
inline constexpr char kErrorsFile[] = "errors.log";

struct MountEntry {
  EntryKind kind = EntryKind::kFolder;
  std::string source;               // a path in the source tree
  std::vector<std::string> extra;   // the path below @
  const Format* format = nullptr;   // as which `source` is read; null if it is not read
  bool is_folder_of_parts = false;  // `source` is the folder of a store
  uint64_t only_for_rights = 0;     // if not 0, callers with these rights have a node of their own

  bool operator==(const MountEntry&) const = default;

  bool is_folder() const {
    return kind == EntryKind::kFolder || kind == EntryKind::kExtraFolder ||
           kind == EntryKind::kStatusFolder || kind == EntryKind::kQueryFolder;
  }
  bool is_error_log() const { return kind == EntryKind::kStatusFile && extra[0] == kErrorsFile; }
  // Whether its content belongs to one version of a source.
  bool is_versioned() const {
    return kind == EntryKind::kPlain || kind == EntryKind::kView || kind == EntryKind::kExtraFile;
  }
  // Whether it gives a source file's bytes as they are stored.
  bool gives_source_bytes() const;
  // Whether its content may differ at every open.
  bool is_volatile() const;
  bool is_in_archive() const;
  // Whether it lies below the top of an archive's tree.
  bool is_member() const { return extra.size() > 1 && is_in_archive(); }

  uint64_t Hash() const;
  // For messages, and as `framefs cat` takes it.
  std::string Describe() const;
};

// NotFound if the source is gone, or no longer of its kind.
StatusOr<DetectedFile> Detect(Engine& engine, const MountEntry& entry, WorkAllowance allowance);
// The present version of the entry's source, for which Detect has given `detected`.
StatusOr<IndexedVersionPtr> OpenVersion(Engine& engine, const MountEntry& entry,
                                        const DetectedFile& detected, WorkAllowance allowance);

// The same across remounts and while a file only grows; different once earlier bytes change.
// `member_number` is for a member of an archive.
uint64_t InodeNumberOf(const MountEntry& entry, const DetectedFile& detected,
                       std::optional<uint32_t> member_number = std::nullopt);

// Neither negative as an int64_t, nor 0 or 1.
inline uint64_t AsInodeNumber(const StableHash& hash) { return hash.Bits64() >> 1 | 2; }

struct ResolvedEntry {
  MountEntry entry;
  DetectedFile detected;  // of entry.source
};

}  // namespace framefs
