// One search of what some of a follower's files have gained.
#pragma once

#include <functional>

#include "absl/container/flat_hash_set.h"
#include "fs/follow/followed_files.h"
#include "fs/query/search.h"

namespace framefs {

// Calls may come from several threads at once.
struct FollowSinks {
  std::function<Status(const std::string& path, ByteSpan line)> take;
  std::function<Status()> flush;
  // Is given only the remarks and failures that are new.
  std::function<void(const SearchResult&)> tell;
};

struct FollowSettings {
  SearchRequest request;
  absl::flat_hash_set<std::string> folders;
  absl::flat_hash_set<std::string> named_files;  // logs, with their later rotations, and archives
  bool is_recursive = false;
  FollowSinks sinks;
};

// A guess at the bytes that the next search of a file will go through.
uint64_t CostOfSearch(const FollowedFile& file);

// Not thread-safe.
class FollowPass {
 public:
  // With a limited `allowance`, it searches only about so many bytes, and leaves the files that
  // would take more to a slow pass.
  FollowPass(Engine& engine, FollowedFiles& files, const FollowSettings& settings,
             WorkAllowance allowance, bool is_first_step = false)
      : engine_(engine),
        files_(files),
        settings_(settings),
        allowance_(allowance),
        is_first_step_(is_first_step) {}

  // Finds out what is to be searched in the files, which are in the order of EndListing. Returns
  // false if it has left some of very many new files to a later pass.
  bool Plan(std::span<FollowedFile* const> news);
  // `day` is as in SearchProgress. What has failed for the time being keeps its news.
  Status Search(std::optional<int64_t>& day);

 private:
  bool IsLate(Clock::duration spent) const;
  bool Succeeds(FollowedFile& file, absl::FunctionRef<Status()> work);
  void ReportIfNew(FollowedFile& file, const Status& failure);
  StatusOr<bool> IsArchiveToEnter(const FollowedFile& file);
  Status PlanFile(FollowedFile& file);
  Status PlanArchive(FollowedFile& archive);
  StatusOr<bool> HasSomethingToSearch(FollowedFile& file);
  void TakeOutcome(FollowedFile& file, FileOutcome outcome);

  Engine& engine_;
  FollowedFiles& files_;
  const FollowSettings& settings_;
  const WorkAllowance allowance_;
  const bool is_first_step_;
  uint64_t planned_bytes_ = 0;
  size_t planned_count_ = 0;
  SearchScope scope_;
  std::vector<FollowedFile*> in_scope_;  // one for each of its files
  // Each archive that has been walked, with its members.
  std::vector<std::pair<FollowedFile*, std::vector<FollowedFile*>>> archives_;
  SearchResult result_;
};

}  // namespace framefs
