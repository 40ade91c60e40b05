// The files that a follower watches, each with its bookmark. A file that turns out to be a copy of
// another, as a rotation may be, starts with the bookmark of that one.
#pragma once

#include <list>

#include "absl/container/flat_hash_set.h"
#include "absl/container/node_hash_map.h"
#include "fs/follow/followed_file.h"

namespace framefs {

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
  std::vector<FollowedFile*> NoteMembers(FollowedFile& archive, uint64_t walk_number,
                                         std::span<const SearchScope::File> members);

  // Has a file on disk hold its present bytes. If it has lost those that it had, as by
  // copytruncate, it starts anew. Call it for each file that is not new before any Mark.
  Status Open(FollowedFile& file, WorkAllowance allowance);

  enum class SearchNeed : uint8_t {
    kNow,          // from its bookmark on
    kNone,         // all its lines have been searched in another file
    kNotYetKnown,  // they are being searched in another file
  };
  // Takes the marks of a file that is open, or of a member, and finds out whether it is a copy.
  StatusOr<SearchNeed> Mark(FollowedFile& file, WorkAllowance allowance);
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
    LogMarks::Agreement agreement = LogMarks::Agreement::kNone;
    bool is_any_busy = false;  // it, or another that the file agrees with, is yet to be searched
  };

  FollowedFile& NoteAs(uint64_t id, const std::string& path, const FileStat& stat);
  bool IsListed(const FollowedFile& file) const;
  void ForgetOldest();
  StatusOr<IndexedVersionPtr> PresentVersionOf(const FollowedFile& file,
                                               WorkAllowance allowance) const;
  void StartAnew(FollowedFile& file);
  Status StartAnewIfRewritten(FollowedFile& file, BytesToMark& bytes, uint64_t size);
  bool IsNamedAsCopyOf(const FollowedFile& file, const FollowedFile& original) const;
  bool HasArchiveOfOneSeries(const FollowedFile& member, const FollowedFile& original) const;
  StatusOr<FoundOriginal> FindOriginal(const FollowedFile& file, BytesToMark& bytes,
                                       bool only_head);
  StatusOr<SearchNeed> TakeBookmarkOfOriginal(FollowedFile& file, BytesToMark& bytes);

  Engine& engine_;
  absl::node_hash_map<uint64_t, FollowedFile> files_;  // by their ids
  std::list<EmptiedFile> emptied_;
  // The files and the emptied ones, by a hash of their first lines. It is built when it is needed.
  absl::flat_hash_map<uint64_t, std::vector<const FollowedFile*>> by_first_line_;
  uint64_t listing_count_ = 0;

  size_t most_listed_ = 0;
  // Only a copy that Lend has made has these.
  absl::flat_hash_set<uint64_t> lent_ids_;
  size_t emptied_before_loan_ = 0;
};

}  // namespace framefs
