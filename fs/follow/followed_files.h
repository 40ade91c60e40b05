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

  // Whose lines it has. That is not known before it has a whole one.
  enum class Origin : uint8_t { kUnknown, kCopy, kOwn };

  // A copy that is being made has only a part of its original so far, so it is compared again.
  bool MayBeCopy(Clock::time_point now) const {
    return origin == Origin::kUnknown ||
           (origin == Origin::kCopy && now < copied_at + timing::kGoneLogKept);
  }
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
  Clock::time_point copied_at;       // when it last agreed with its original
  Clock::time_point next_remark_at;  // see TakeLogsEmptiedWithoutCopy
  Origin origin = Origin::kUnknown;
  bool is_listed = true;  // on disk; see IsListed
  bool is_new = true;     // it has not been compared yet
  bool is_lent = false;

  // Whoever searches the file sets these too.
  std::shared_ptr<const SearchScope::HeldFile> held;  // may be null
  Bookmark bookmark;
  uint64_t searched_size = 0;  // its stored size when a search last got to its end
  // Of an archive when it was last walked: its stamp, and a hash of what the walk has left out.
  uint64_t walked_stamp = 0;
  uint64_t walked_others = 0;
  Status reported_failure;
  bool has_news = true;  // it has changed since it was last dealt with
  bool needs_slow_pass = false;
  bool starts_at_its_end = false;  // its bookmark is yet to be put there
  bool is_archive = false;
  bool is_no_log = false;  // Its growth is no news then.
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

  // Has a file on disk hold its present bytes. If it has lost those that it had, as by
  // copytruncate, it starts anew. Call it for each file that is not new before any Mark.
  Status Open(FollowedFile& file, WorkAllowance allowance);

  enum class NextAction : uint8_t {
    kSearch,   // from its bookmark on
    kNothing,  // all its lines have been searched in another file
    kWait,     // they are being searched in another file
  };
  // Takes the marks of a file that is open, or of a member, and finds out whether it is a copy.
  StatusOr<NextAction> Mark(FollowedFile& file, WorkAllowance allowance);
  // The logs that have started anew, and of which no copy has turned up. It gives one path
  // no more than once a minute.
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
  Status StartAnewIfRewritten(FollowedFile& file, LogBytes& bytes, uint64_t size);
  bool IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const;
  StatusOr<FoundOriginal> FindOriginal(const FollowedFile& file, LogBytes& bytes, bool only_head);
  StatusOr<NextAction> TakeBookmarkOfOriginal(FollowedFile& file, LogBytes& bytes);

  Engine& engine_;
  absl::node_hash_map<uint64_t, FollowedFile> files_;  // by their ids
  std::list<EmptiedFile> emptied_;
  // The files and the emptied ones, by a hash of their first lines. It is built when it is needed.
  absl::flat_hash_map<uint64_t, std::vector<const FollowedFile*>> by_first_line_;
  uint64_t listing_count_ = 0;
  size_t listed_count_ = 0;
  size_t most_listed_ = 0;
  // Only a copy that Lend has made has these.
  absl::flat_hash_set<uint64_t> lent_ids_;
  size_t emptied_before_loan_ = 0;
};

}  // namespace framefs
