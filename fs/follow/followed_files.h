// The files that a follower watches, and the log that each of them holds. Rotation spreads one log
// over several files, for a time side by side, so a search keeps its place by the log.
#pragma once

#include <list>

#include "absl/container/node_hash_map.h"
#include "fs/follow/log_marks.h"
#include "fs/logs/log_name.h"
#include "fs/query/file_search.h"

namespace framefs {

struct FollowedLog {
  static constexpr uint64_t kPastAll = UINT64_MAX;  // a position; nothing of the log is wanted

  LogMarks marks;
  Bookmark bookmark;
  Timestamp modified;  // of the file in which it was last searched to its end
  bool has_had_remarks = false;
};

struct FollowedFile {
  std::string path;  // where it was seen last
  FileStat stat;
  std::shared_ptr<const SearchScope::Handle> handle;  // may be null
  std::shared_ptr<FollowedLog> log;                   // null until the file has been identified
  Status reported_failure;
  Clock::time_point last_sign_of_life;
  bool is_listed = true;
  bool has_news = true;         // it has changed since it was last dealt with
  bool has_shrunk = false;      // since it was last identified
  bool may_be_copy = false;     // it came under such a name as copies have
  bool is_wanted_whole = true;  // else only what it gains from now on
  bool is_no_log = false;       // and long enough to be sure of that
};

// Not thread-safe.
class FollowedFiles {
 public:
  explicit FollowedFiles(Engine& engine) : engine_(engine) {}

  bool Has(const std::string& path, const FileStat& stat) const {
    return files_.contains(IdOfFile(engine_, path, stat));
  }

  // Between BeginListing and EndListing, Note is to be given every file that there is.
  void BeginListing();
  FollowedFile& Note(const std::string& path, const FileStat& stat);
  // Returns the files that have news, each before those that may be copies of it. They are valid
  // until the next listing.
  std::vector<FollowedFile*> EndListing();

  // Gives the file a handle on its present bytes. If those are not its log's any more, as after
  // copytruncate, it starts a new log. Call it for each file that has a log, before any Identify.
  Status Open(FollowedFile& file);
  // Finds the log of a file that is open. Returns whether the file is to be searched now.
  StatusOr<bool> Identify(FollowedFile& file, MarkedBytes& bytes);
  // Keeps the handles of the files that have changed last.
  void CloseOldest();

 private:
  StatusOr<IndexedVersionPtr> PresentVersionOf(const FollowedFile& file) const;
  bool MayBeCopyOf(const FollowedFile& file, const FollowedFile& original) const;
  StatusOr<const FollowedFile*> FindOriginal(const FollowedFile& file, MarkedBytes& bytes,
                                             LogMarks::Extent extent);

  Engine& engine_;
  absl::node_hash_map<uint64_t, FollowedFile> files_;  // by IdOfFile
  std::list<FollowedFile> emptied_;  // as they were before they were truncated or rewritten
  // Both of the above, by the name of their log, without its folder. It is filled when it is
  // needed.
  absl::flat_hash_map<std::string, std::vector<const FollowedFile*>> by_name_;
  uint64_t listing_count_ = 0;
  Clock::time_point last_listing_;
};

}  // namespace framefs
