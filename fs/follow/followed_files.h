// The files that a follower watches, each with its bookmark. A file that turns out to be a copy of
// another, as a rotation may be, starts with the bookmark of that one.
#pragma once

#include <list>

#include "absl/container/node_hash_map.h"
#include "fs/follow/log_marks.h"
#include "fs/logs/search_scope.h"
#include "fs/query/file_search.h"

namespace framefs {

struct FollowedFile {
  static constexpr uint64_t kPastAll = UINT64_MAX;  // a position; nothing of the file is wanted

  // FollowedFiles sets these.
  std::string path;  // where it was seen last
  std::string first_name;
  std::string stem;  // that name without the suffix of a codec, and without its extension
  FileStat stat;
  uint64_t opened_size = 0;
  LogMarks marks;
  Clock::time_point last_sign_of_life;
  // Until then, it is compared with the other files whenever it changes.
  Clock::time_point may_be_copy_until = Clock::time_point::max();
  bool is_listed = true;
  bool is_new = true;  // it has not been compared yet

  // Whoever searches the file sets these too.
  std::shared_ptr<const SearchScope::HeldFile> held;  // may be null
  Bookmark bookmark;
  Status reported_failure;
  bool has_news = true;         // it has changed since it was last dealt with
  bool is_wanted_whole = true;  // else only what it gains from now on is wanted
  bool is_no_log = false;       // Its growth is no news then.
  bool has_had_remarks = false;
};

// Not thread-safe.
class FollowedFiles {
 public:
  explicit FollowedFiles(Engine& engine) : engine_(engine) {}

  // Between BeginListing and EndListing, Note is to be given every file that there is.
  void BeginListing();
  FollowedFile& Note(const std::string& path, const FileStat& stat);
  bool IsListed(const std::string& path, const FileStat& stat) const;
  // Returns the files that have news, each before those that may be copies of it. They are valid
  // until the next listing.
  std::vector<FollowedFile*> EndListing();

  // Gives the file a handle on its present bytes. If it has lost those that it had, as by
  // copytruncate, it starts anew. Call it for each file that is not new before any Mark.
  Status Open(FollowedFile& file);

  enum class Need : uint8_t {
    kSearch,   // from its bookmark on
    kNothing,  // all its lines have been searched in another file
    kWait,     // they are being searched in another file
  };
  // Takes the marks of a file that is open, and finds out whether it is a copy.
  StatusOr<Need> Mark(FollowedFile& file);

  // Keeps the handles of the files that have changed last.
  void CloseOldest();

 private:
  struct Original {
    const FollowedFile* file = nullptr;
    LogMarks::Likeness likeness = LogMarks::Likeness::kOther;
    bool is_any_busy = false;  // it, or another that the file agrees with, is yet to be searched
  };

  void ForgetOldest();
  StatusOr<IndexedVersionPtr> PresentVersionOf(const FollowedFile& file) const;
  bool IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const;
  StatusOr<Original> FindOriginal(const FollowedFile& file, MarkedBytes& bytes, bool only_head);
  StatusOr<Need> TakeBookmarkOfOriginal(FollowedFile& file, MarkedBytes& bytes);

  Engine& engine_;
  absl::node_hash_map<uint64_t, FollowedFile> files_;  // by IdOfFile
  std::list<FollowedFile> emptied_;  // as they were before they were truncated or rewritten
  // It has both of the above, once a step has needed it.
  absl::flat_hash_map<uint64_t, std::vector<const FollowedFile*>> by_first_line_;
  uint64_t listing_count_ = 0;
  size_t most_listed_ = 0;
};

}  // namespace framefs
