// A query that goes on: each step sends the matches that its files have gained since the last one.
// It takes in new files, and sends each record once, whatever logrotate does to its file.
#pragma once

#include "absl/container/flat_hash_set.h"
#include "fs/follow/followed_files.h"
#include "fs/query/search.h"

namespace framefs {

// Not thread-safe.
class Follower {
 public:
  using LineSink = absl::FunctionRef<Status(const SearchScope::File& file, ByteSpan line)>;

  // It follows the folders that `given` has walked, and the files that it was given, with their
  // later rotations. What lies inside an archive or among the extras is searched by the first step.
  Follower(Engine& engine, SearchScope given, SearchRequest request, bool is_recursive);

  // For a path that was given through a link, which now leads elsewhere.
  void Redirect(const std::string& from, const std::string& to);

  // The first step sends all that matches so far. The result has only the remarks and failures that
  // are new. What has failed for the time being is tried again by the next step.
  StatusOr<SearchResult> Step(LineSink take, absl::FunctionRef<Status()> flush);

 private:
  // What one step searches, and what it has to say.
  struct Work {
    SearchScope scope;
    SearchResult result;

    absl::flat_hash_map<size_t, FollowedFile*> files;  // by their indexes; members have none
  };

  void List(SearchResult& result);
  void PlanAll(Work& work);
  void LetGo();
  Status Plan(FollowedFile& file, Work& work);
  void PlanArchive(FollowedFile& file, Work& work);
  void TakeOutcome(FollowedFile& file, FileOutcome outcome, SearchResult& result) const;

  Engine& engine_;
  SearchRequest request_;
  std::vector<SearchScope::Walk> folders_;
  absl::flat_hash_set<std::string> named_files_;
  SearchScope first_scope_;  // what only the first step searches
  bool is_first_step_ = true;
  const bool is_recursive_;
  FollowedFiles files_{engine_};
  SearchProgress progress_;
  absl::flat_hash_set<uint64_t> searched_members_;
  absl::flat_hash_set<std::string> failing_folders_;  // as of the last listing
};

}  // namespace framefs
