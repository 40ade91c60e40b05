// The files that a search looks at. Thread-safe.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "cache/open_container.h"
#include "fs/query/file_kind.h"

namespace framefs {

struct LeftOutFile {
  std::string path;
  FileKind kind;
};

// What a search will look at.
struct SearchScope {
  struct File {
    std::string path;
    FileStat stat;                      // a search sets it to that of the version which it has read
    IndexedVersionPtr version;          // if it has been opened already
    uint64_t bytes_key = 0;             // a search sets it too; see IndexedVersion::BytesKey
    bool is_opened_by_content = false;  // a search sets it once it has met compressed data
  };
  struct Failure {
    std::string path;
    Status cause;
  };

  // Adds what a SourceWalk finds. What `context.access` denies is a failure, and is not opened.
  void AddFolder(Engine& engine, const std::string& folder, const OpenContext& context = {},
                 bool is_recursive = false);
  void AddFile(IndexedVersionPtr version);
  // Equal only for the same files with the same stamps.
  uint64_t Signature() const;

  std::deque<File> files;           // a vector would hold them twice while it grows
  std::vector<LeftOutFile> others;  // links, special files and members that no tree shows
  std::vector<Failure> failures;
  bool has_folder = false;
};

// As a container if it is one, and else as a plain file.
StatusOr<IndexedVersionPtr> OpenForSearch(
    Engine& engine, const SearchScope::File& file,
    WorkAllowance allowance = WorkAllowance::Unlimited(),
    VersionCache::Retention retention = VersionCache::Retention::kKeep);

}  // namespace framefs
