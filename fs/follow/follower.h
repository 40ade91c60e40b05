// A query that goes on: each step sends the matches that its files have gained since the last one.
// It takes in new files, and sends each record once, whatever logrotate does to its file.
#pragma once

#include <future>

#include "fs/follow/follow_pass.h"

namespace framefs {

// A step searches only what is quick to search. It leaves the rest, such as a large file that has
// arrived, to a pass on another thread, and later steps go on beside that. Not thread-safe.
class Follower {
 public:
  Follower(Engine& engine, FollowSettings settings)
      : engine_(engine), settings_(std::move(settings)) {}
  // Ends the passes that are under way.
  ~Follower();

  // For a path that was given through a link, which now leads elsewhere.
  void Redirect(const std::string& from, const std::string& to);

  // The first step sends all that matches so far. Returns how long to wait before the next one.
  StatusOr<std::chrono::milliseconds> Step();
  // Afterwards, all that the steps so far have found has been sent.
  void WaitForSlowPasses() const;

 private:
  struct SlowPass {
    std::unique_ptr<FollowedFiles> files;  // see FollowedFiles::Lend
    std::vector<std::string> stems_of_archives;
    bool has_large_files = false;
    std::optional<int64_t> day;
    std::future<Status> ended;  // last, since its thread uses the rest
  };

  void List(SearchResult& result);
  void StartSlowPass(std::vector<FollowedFile*> news, bool takes_large_files);
  Status TakeBackEndedPasses();
  void CloseFiles();

  Engine& engine_;
  FollowSettings settings_;
  bool is_first_step_ = true;
  FollowedFiles files_{engine_};
  std::optional<int64_t> day_;                        // see SearchProgress
  absl::flat_hash_set<std::string> failing_folders_;  // as of the last listing
  std::atomic<CallerInterest> interest_ = CallerInterest::kWanted;
  std::list<SlowPass> slow_passes_;
};

}  // namespace framefs
