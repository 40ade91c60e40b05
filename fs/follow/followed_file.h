// What a follower knows of one file on disk, or of one member of an archive. Not thread-safe.
#pragma once

#include "fs/follow/log_marks.h"
#include "fs/logs/search_scope.h"
#include "fs/query/file_search.h"

namespace framefs {

// All that holds for a file only until it is truncated or rewritten.
struct FollowedLog {
  static constexpr uint64_t kPastAll = UINT64_MAX;  // a position; nothing of the log is wanted

  // It is not known before the log has a whole line.
  enum class CopyState : uint8_t { kUnknown, kCopy, kOriginal };

  // A copy that is being made has only a part of its original so far, so it is compared again.
  bool MayBeCopy(Clock::time_point now) const {
    return copy_state == CopyState::kUnknown ||
           (copy_state == CopyState::kCopy && now < copied_at + timing::kGoneLogKept);
  }

  uint64_t lineage = 0;  // A copy gets that of its original.
  LogMarks marks;
  Bookmark bookmark;
  uint64_t searched_size = 0;   // the stored size when a search last got to the end
  Clock::time_point copied_at;  // when it last agreed with its original
  CopyState copy_state = CopyState::kUnknown;
  bool has_records = false;
  bool has_had_remarks = false;
};

// The last walk through the members of an archive.
struct ArchiveWalk {
  uint64_t number = 0;  // from 1 on
  uint64_t stamp = 0;   // of the archive at that time
  uint64_t hash_of_left_out = 0;
};

struct FollowedFile {
  bool is_member() const { return archive_id != 0; }
  // For a file on disk that is held. It looks at the inode, whatever its name is by now.
  Change ChangeSinceOpened() const;

  // Which file it is, and where it was seen. FollowedFiles sets these.
  uint64_t id = 0;
  uint64_t archive_id = 0;    // of the file on disk that has this member
  uint64_t seen_in_walk = 0;  // the number of the last ArchiveWalk that has found this member
  std::string path;
  std::string first_name;
  std::string stem;  // that name without the suffix of a codec, and without its extension
  FileStat stat;
  Clock::time_point last_sign_of_life;
  Clock::time_point next_remark_at;  // see TakeLogsEmptiedWithoutCopy
  bool is_listed = true;             // on disk; see IsListed
  bool is_new = true;                // it has not been compared with the others yet
  bool is_lent = false;

  // What is in it.
  std::shared_ptr<const SearchScope::HeldFile> held;  // may be null
  uint64_t opened_size = 0;
  FollowedLog log;
  std::optional<ArchiveWalk> walk;  // only for an archive

  // What is to be done with it.
  Status reported_failure;
  bool has_news = true;  // it has changed since it was last dealt with
  bool needs_slow_pass = false;
  bool starts_at_its_end = false;       // its bookmark is yet to be put there
  bool is_wanted_only_as_copy = false;  // its name may as well be of another log's rotation
  bool is_no_log = false;               // Its growth is no news then.
};

}  // namespace framefs
