// Searches the lines of a view while a pass sizes it, so that a first query decodes the file once.
#pragma once

#include <deque>

#include "cache/view_feeder.h"
#include "fs/query/line_search.h"

namespace framefs {

// It covers the file's first groups, and often all of them. It stops at a long line, at damage, and
// when too many matches wait; an ordinary search goes on from there. Not thread-safe.
class SizingSearch final : private ViewFeeder::ViewConsumer, private LineSearch::GroupReceiver {
 public:
  // Is given one group after another, each with its filters. Its failure ends the pass.
  using GroupSink = absl::FunctionRef<Status(GroupResult)>;

  SizingSearch(SearchPlan& plan, GroupSink take) : plan_(plan), take_(take) {}

  ViewFeeder& feeder() { return feeder_; }
  // Hands over the groups that it has held back. Call it only if the view has turned out to have
  // this size and no damage.
  Status Finish(uint64_t view_size);

 private:
  // It has room for all that a file's first 32 MiB can give, which are held back; see ViewFeeder.
  static constexpr uint64_t kMostHeld = 40 * kMiB;

  struct HeldGroup {
    GroupResult result;
    uint64_t view_end;  // its lines end before this
    uint64_t size;      // of the result
  };

  StatusOr<Container::SinkAction> OnBytes(ByteSpan bytes, uint64_t certain_size) override;
  bool NeedsFilters(uint64_t) override { return true; }
  Status OnGroup(GroupResult result) override;
  bool WantsMore() override { return held_size_ < kMostHeld; }
  Status HandOverUpTo(uint64_t view_size);

  SearchPlan& plan_;
  const GroupSink take_;
  ViewFeeder feeder_{*this};
  LineSearch lines_{plan_, *this, 0};
  LineSplitter splitter_{lines_, {.begin = 0, .end = kUnknownSize, .begins_with_a_line = true}};
  bool has_stopped_ = false;
  std::deque<HeldGroup> held_;  // until their bytes are certain
  uint64_t held_size_ = 0;
};

}  // namespace framefs
