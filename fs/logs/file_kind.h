// Which files take part in queries. Thread-safe, given a container per thread.
#pragma once

#include "cache/open_container.h"

namespace framefs {

enum class FileKind : uint8_t {
  // A line that starts in its first 64 KiB has a record, and no NUL there is in the midst of other
  // text. NULs before or between records do not count toward that size.
  kRecords,
  kDamaged,  // before it shows what it is; it is searched, which reports the damage
  kEmpty,    // or it has nothing but NULs and white space
  kUnclear,  // only from KindByHead

  // These are left out, with a remark.
  kText,
  kBinary,
  kArchive,
  kCompressed,  // its name does not say so, or it has been compressed twice; see OpenInnermost
  kLink,
  kSpecial,
  kCopy,            // another file has all its records, so it gets no remark
  kMembersLeftOut,  // of an archive whose other members are searched
};

inline bool IsSearched(FileKind kind) {
  return kind == FileKind::kRecords || kind == FileKind::kDamaged;
}
inline bool IsLeftOut(FileKind kind) { return kind >= FileKind::kText; }

inline FileKind KindOfIrregularFile(const FileStat& stat) {
  return S_ISLNK(stat.mode) ? FileKind::kLink : FileKind::kSpecial;
}

inline constexpr size_t kHeadSize = 64 * kKiB;

// By the first bytes alone, which for most formats need no index.
StatusOr<FileKind> KindByHead(OpenContainer& container);
// For a file of lines whose first kHeadSize bytes have been read.
StatusOr<FileKind> KindByHead(OpenContainer& container, const ViewHead& head);
// Decodes as much more as it takes to tell.
StatusOr<FileKind> KindOfFile(OpenContainer& container);

struct FoundArchive {
  const ArchiveFormat* format = nullptr;  // null if the file is none
  IndexedVersionPtr version;              // the layer that has the members
};

// For a file that the user has named, through any layers of compression. Unlike a walk, it also
// finds an archive that has other bytes before it.
StatusOr<FoundArchive> FindArchive(OpenContainer& container);
// The same for a path. False if it does not open.
bool IsArchiveAt(Engine& engine, const std::string& path);

}  // namespace framefs
