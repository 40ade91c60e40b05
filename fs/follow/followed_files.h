// The files that a follower watches, each with its bookmark. A file that turns out to be a copy of
// another, as a rotation may be, starts with the bookmark of that one.
#pragma once

#include <list>

#include "absl/container/flat_hash_set.h"
#include "absl/container/node_hash_map.h"
#include "fs/follow/log_marks.h"
#include "fs/logs/search_scope.h"
#include "fs/query/file_search.h"

namespace framefs {

// A file on disk, or a member of an archive.
struct FollowedFile {
  static constexpr uint64_t kPastAll = UINT64_MAX;  // a position; nothing of the file is wanted
  static constexpr Clock::time_point kUntilItIsKnown = Clock::time_point::max();

  // For a file on disk that is held. It looks at the inode, whatever its name is by now.
  Change ChangeSinceOpened() const;

  // FollowedFiles sets these.
  uint64_t id = 0;
  uint64_t lineage = 0;      // A copy gets that of its original.
  uint64_t archive_id = 0;   // of the file on disk that has this member
  uint64_t walk_number = 0;  // of the last walk through this archive, or that has seen this member
  std::string path;          // where it was seen last
  std::string first_name;
  std::string stem;  // that name without the suffix of a codec, and without its extension
  FileStat stat;
  uint64_t opened_size = 0;
  LogMarks marks;
  Clock::time_point last_sign_of_life;
  // Until then, it is compared with the other files whenever it changes.
  Clock::time_point may_be_copy_until = kUntilItIsKnown;
  bool is_listed = true;  // on disk; see IsListed
  bool is_new = true;     // it has not been compared yet
  bool is_lent = false;

  bool has_lost_lines = false;  // see TakeLogsEmptiedWithoutCopy

  // Whoever searches the file sets these too.
  std::shared_ptr<const SearchScope::HeldFile> held;  // may be null
  Bookmark bookmark;
  uint64_t searched_size = 0;  // its stored size when a search last got to its end
  uint64_t walked_stamp = 0;   // of an archive, when it was last walked
  Status reported_failure;
  bool has_news = true;         // it has changed since it was last dealt with
  bool is_slow = false;         // to deal with that would hold up the other files
  bool is_wanted_whole = true;  // else only what it gains from now on is wanted
  bool is_no_log = false;       // Its growth is no news then.
  bool has_records = false;
  bool has_had_remarks = false;
};

// Not thread-safe.
class FollowedFiles {
 public:
  explicit FollowedFiles(Engine& engine) : engine_(engine) {}

  // Between BeginListing and EndListing, Note is to be given every file that there is on disk.
  void BeginListing();
  FollowedFile& Note(const std::string& path, const FileStat& stat);
  bool Knows(const std::string& path, const FileStat& stat) const;
  // Returns the files that have news and are not lent, each before those that may be copies of it.
  // They are valid until the next listing.
  std::vector<FollowedFile*> EndListing();
  // Returns one for each of `members`, which are all that the archive has now.
  std::vector<FollowedFile*> NoteMembers(FollowedFile& archive,
                                         std::span<const SearchScope::File> members);

  // Has the file hold its present bytes. If it has lost those that it had, as by copytruncate, it
  // starts anew. Call it for each file on disk that is not new before any Mark.
  Status Open(FollowedFile& file, WorkAllowance allowance);

  enum class NextAction : uint8_t {
    kSearch,   // from its bookmark on
    kNothing,  // all its lines have been searched in another file
    kWait,     // they are being searched in another file
  };
  // Takes the marks of a file that is open, and finds out whether it is a copy.
  StatusOr<NextAction> Mark(FollowedFile& file, WorkAllowance allowance);
  // The logs that have started anew, and of which no copy has turned up. It gives a path only once.
  std::vector<std::string> TakeLogsEmptiedWithoutCopy();

  // Returns a copy of all this, in which another thread can work on `files`, and points `files`
  // into that. Here they stay as they are, and count as being searched, until TakeBack.
  std::unique_ptr<FollowedFiles> Lend(std::vector<FollowedFile*>& files);
  void TakeBack(FollowedFiles& copy);

  // Lets go of all files but those that have changed last.
  void CloseOldest();

 private:
  // A file as it was before it was truncated or rewritten.
  struct EmptiedFile {
    FollowedFile file;
    uint64_t listing_number;
    bool is_accounted_for = false;
  };
  struct FoundOriginal {
    const FollowedFile* file = nullptr;
    LogMarks::Comparison comparison = LogMarks::Comparison::kOther;
    bool is_any_busy = false;  // it, or another that the file agrees with, is yet to be searched
  };

  FollowedFile& NoteAs(uint64_t id, const std::string& path, const FileStat& stat);
  bool IsListed(const FollowedFile& file) const;
  void ForgetOldest();
  StatusOr<IndexedVersionPtr> PresentVersionOf(const FollowedFile& file,
                                               WorkAllowance allowance) const;
  void StartAnew(FollowedFile& file);
  bool IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const;
  StatusOr<FoundOriginal> FindOriginal(const FollowedFile& file, LogBytes& bytes, bool only_head);
  StatusOr<NextAction> TakeBookmarkOfOriginal(FollowedFile& file, LogBytes& bytes);

  Engine& engine_;
  absl::node_hash_map<uint64_t, FollowedFile> files_;  // by their ids
  std::list<EmptiedFile> emptied_;
  // It has both of the above, once a step has needed it.
  absl::flat_hash_map<uint64_t, std::vector<const FollowedFile*>> by_first_line_;
  uint64_t listing_count_ = 0;
  size_t most_listed_ = 0;
  // Only a copy that Lend has made has these.
  absl::flat_hash_set<uint64_t> lent_ids_;
  size_t emptied_before_loan_ = 0;
};

}  // namespace framefs
