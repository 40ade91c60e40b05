// Searches a run of lines, group by group, on this thread and on the plan's parsers.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "fs/query/line_splitter.h"
#include "fs/query/search_plan.h"

namespace framefs {

// Not thread-safe.
class LineSearch final : public LineSplitter::Listener {
 public:
  // Is called only on the thread that brings the lines. Groups are counted from the file's start.
  class GroupReceiver {
   public:
    virtual ~GroupReceiver() = default;
    virtual bool NeedsFilters(uint64_t group) = 0;
    // The groups come in order, with none left out.
    virtual Status OnGroup(GroupResult result) = 0;
    // Is asked between groups. Those that are being parsed still come.
    virtual bool WantsMore() { return true; }
  };

  LineSearch(SearchPlan& plan, GroupReceiver& receiver, uint64_t first_group);
  ~LineSearch() override;

  // Ends the groups before `end`, whose lines have all been brought.
  void EndGroupsBefore(uint64_t end, bool is_cut_short);
  // Hands over every group that has been ended. Returns the first failure, also the receiver's.
  Status Finish();

  bool Wants(uint64_t start) override;
  Status OnLine(absl::string_view line) override;
  Status BeforeUnfinishedLine() override;
  void OnOverlongText() override;
  void OnFailure(const Status& cause, uint64_t end) override;

 private:
  class GroupParser;
  struct Task;

  GroupParser& CurrentParser();
  void EndGroup(bool is_cut_short);
  // Hands over the groups that are ready, and waits for others while more than so many are left.
  void HandOver(size_t most_left);

  SearchPlan& plan_;
  GroupReceiver& receiver_;
  const uint64_t first_group_;
  uint64_t group_;                        // that lines are being brought for
  std::unique_ptr<GroupParser> current_;  // of that group, once it is needed
  std::deque<std::shared_ptr<Task>> ended_;
  std::vector<std::unique_ptr<GroupParser>> idle_;
  Status line_failure_;  // the last one, which may reach into later groups
  uint64_t failed_until_ = 0;
  Status failure_;
};

}  // namespace framefs
