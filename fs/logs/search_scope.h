// The files that a search looks at.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "cache/open_container.h"
#include "fs/logs/file_kind.h"
#include "fs/logs/log_name.h"

namespace framefs {

// A search keeps so many files open, so that they outlive their names. Each takes a few KiB.
inline constexpr size_t kMostKeptOpen = 1024;

struct LeftOutFile {
  std::string path;
  FileKind kind;
};

// Tells a file from all others. It stays the same under a new name, where the filesystem allows.
uint64_t IdOfFile(const Engine& engine, absl::string_view path, const FileStat& stat);

// Several threads may each work on a file of their own. It is not thread-safe otherwise.
struct SearchScope {
  // This keeps a file within reach, whatever becomes of its name.
  struct HeldFile {
    IndexedVersionPtr version;  // null for a member that a walk has found
    SourceTreePtr tree;         // for such a member
    std::shared_ptr<SourceInode> kept_open;
  };
  struct File {
    std::string path;
    FileStat stat;  // a search sets it to that of the version which it has read
    std::shared_ptr<const HeldFile> held;
    // Sort numbers the logs, and the LogNames. That takes less memory than the names would.
    uint32_t log_number = 0;
    uint32_t name_number = 0;
    uint64_t bytes_key = 0;    // a search sets it; see IndexedVersion::BytesKey
    uint64_t extra = 0;        // tells an extra from its source, whose path and attributes it has
    bool is_rotation = false;  // by its LogName; Sort sets it
    bool is_opened_by_content = false;  // a search sets it once it has met compressed data
    bool was_given = false;             // to AddFile, so its path may not lead to it
    bool is_in_stream = false;          // a member of a compressed archive; to go back takes long
  };
  struct Failure {
    std::string path;
    Status cause;
  };
  struct Listing {
    std::string folder;
    FolderEntries entries;
  };
  struct Walk {
    std::string top;
    OpenContext context;
    bool is_recursive = false;
  };

  // Adds what a SourceWalk finds. What `context.access` denies is a failure, and is not opened.
  void AddFolder(Engine& engine, const std::string& folder, const OpenContext& context = {},
                 bool is_recursive = false);
  void AddFile(IndexedVersionPtr version, uint64_t extra = 0);
  // Replaces what AddFolder has found with what is there now.
  void ListAgain(Engine& engine);
  // Sets `order`.
  void Sort(const Engine& engine);
  // Equal only for the same files with the same stamps.
  uint64_t Signature() const;

  std::deque<File> files;  // a vector would hold them twice while it grows
  // The files to search, by their indexes. It has each once, in the order of their LogNames.
  std::vector<size_t> order;
  std::vector<LeftOutFile> others;  // links, special files, copies, and members that no tree shows
  std::vector<Failure> failures;

  std::vector<Walk> walks;

  // What the walks have seen, by which OpenScope tells that a folder has changed since.
  std::vector<Listing> listings;
  Clock::time_point listed_at = Clock::now();

  size_t archives_kept_open = 0;  // by all walks together
};

// Whether a file has changed under its reader, so that a new try may well succeed.
bool HasMetAChange(const std::vector<SearchScope::Failure>& failures);

std::shared_ptr<const SearchScope::HeldFile> Hold(IndexedVersionPtr version);

// As a container if it is one, and else as a plain file. Aborted if the file is not held and has
// left its path. Thread-safe.
StatusOr<IndexedVersionPtr> OpenForSearch(
    Engine& engine, const SearchScope::File& file,
    WorkAllowance allowance = WorkAllowance::Unlimited(),
    VersionCache::Retention retention = VersionCache::Retention::kKeep);

// How many of these files are worth working on at once, if they mostly wait for a server.
size_t FilesAtOnce(const Engine& engine, const SearchScope& scope);

}  // namespace framefs
