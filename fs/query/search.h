// A query on one file or on all files below a folder, for a mount and for `framefs find`.
// Thread-safe.
#pragma once

#include <absl/functional/function_ref.h>

#include <functional>
#include <string>
#include <vector>

#include "cache/open_container.h"
#include "formats/query/query.h"

namespace framefs {

// What a search will look at.
struct SearchScope {
  struct File {
    std::string path;
    FileStat stat;       // a search sets it to that of the version which it has read
    VersionPtr version;  // if it has been opened already
  };
  struct Failure {
    std::string path;
    Status cause;
  };

  // Adds the regular files below a folder. Links are not followed.
  void AddFolder(const SourceTree& tree, const std::string& folder);
  void AddFile(VersionPtr version);
  // Equal only for the same versions of the same files.
  uint64_t Signature() const;

  std::vector<File> files;
  std::vector<Failure> failures;
  bool has_folder = false;
};

struct SearchRequest {
  query::Query query;
  std::vector<std::string> fields_to_learn;         // if there are any, nothing matches
  std::function<Status()> check_wanted = OkStatus;  // a failure ends the search
};

struct SearchResult {
  std::vector<size_t> searched;  // the scope's files that take part, in the order of their views
  std::vector<SearchScope::Failure> failures;
  std::string slip;  // why nothing matched, if that looks like a mistake
};

// Is given the index of a file in the scope, and one of its lines with a newline.
using MatchSink = absl::FunctionRef<Status(size_t file, ByteSpan line)>;
// Is called before a wait, so that what has been found can be shown.
using Pause = absl::FunctionRef<Status()>;

// Hands `sink` the matches, merged by time. Goes on past a file that fails. InvalidArgument for a
// time without a date that could be on several days.
StatusOr<SearchResult> Search(Engine& engine, SearchScope& scope, const SearchRequest& request,
                              MatchSink sink, Pause pause);

// Only finds the files that take part.
SearchResult ListSearched(Engine& engine, const SearchScope& scope);

}  // namespace framefs
