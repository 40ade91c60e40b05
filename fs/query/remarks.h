// What a query could not look at, and why an empty answer may not mean what it seems to. The
// command and the mount both report from this.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "fs/query/file_search.h"

namespace framefs {

// Why a file of a kind that is left out is so, such as "not JSON lines".
const char* ReasonForLeavingOut(FileKind kind);

// Its memory does not grow with the number of files. Not thread-safe.
class Remarks {
 public:
  void AddFile(const std::string& path, const FileOutcome& file, const query::Query& query);
  // These two are for a follower.
  void AddEmptiedLog(const std::string& path) { emptied_.Add(path); }
  void AddForeignRotation(const std::string& path) { foreign_rotations_.Add(path); }
  void AddHint(std::string text) { hints_.push_back(std::move(text)); }

  // One line for each kind of remark. `show` gives a path as the user would write it. The lines
  // have text from files and terms, and are yet to be escaped.
  using PathWriter = absl::FunctionRef<std::string(const std::string& path)>;
  std::vector<std::string> Lines(PathWriter show) const;

 private:
  struct CountedPaths {
    uint64_t count = 0;
    std::vector<std::string> first_paths;

    void Add(const std::string& path);
    // Such as "5 files (a, b, c and 2 more)".
    std::string Describe(PathWriter show) const;
  };

  std::map<FileKind, CountedPaths> left_out_;
  CountedPaths left_out_for_lack_of_names_;
  CountedPaths searched_in_every_field_;
  CountedPaths with_trailer_;
  CountedPaths unfinished_;
  CountedPaths emptied_;
  CountedPaths foreign_rotations_;
  CountedPaths without_times_;
  CountedPaths with_unknown_times_;
  CountedPaths with_unreadable_lines_;
  uint64_t unreadable_line_count_ = 0;
  std::vector<std::string> hints_;
};

}  // namespace framefs
