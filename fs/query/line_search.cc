#include "fs/query/line_search.h"

#include <algorithm>
#include <mutex>

#include "fs/query/segment_filters.h"

namespace framefs {

// Parses one group after another. With a slot in the pool, it only copies the lines as they come,
// and parses them in End. For one thread at a time.
class LineSearch::GroupParser {
 public:
  explicit GroupParser(SearchPlan& plan)
      : plan_(plan),
        matcher_(plan.criteria, query::LineDialect(), query::RecordMatcher::TimeOrigin::kInFields),
        matches_(plan.spill_buffer, plan.only_counts) {}

  void Begin(bool builds_filters, ParserPool::Slot slot) {
    matcher_.BeginGroup(builds_filters);
    slot_ = std::move(slot);
    if (has_slot()) copied_.Reset(kGroupSize + kRoomForLastLine);
  }
  bool has_slot() const { return slot_ != nullptr; }

  Status AddLine(absl::string_view line) {
    if (has_slot() && line.size() <= copied_.size() - copied_size_) {
      std::ranges::copy(AsBytes(line), copied_.bytes().data() + copied_size_);
      copied_size_ += line.size();
      copied_ends_.push_back(static_cast<uint32_t>(copied_size_));
      return OkStatus();
    }
    RETURN_IF_ERROR(ParseCopiedLines());
    return Parse(line);
  }
  void AddUnknownText() { matcher_.AddUnknownText(); }
  Status BeginUnfinishedLine() {
    RETURN_IF_ERROR(ParseCopiedLines());
    before_unfinished_line_ = CountsSoFar();
    return OkStatus();
  }
  void NoteFailure(const Status& cause) { line_failure_.Update(cause); }

  StatusOr<GroupResult> End() {
    RETURN_IF_ERROR(ParseCopiedLines());
    slot_.reset();
    const GroupResult::LineCounts all = CountsSoFar();
    const GroupResult::LineCounts before = std::exchange(before_unfinished_line_, {}).value_or(all);
    GroupResult result;
    result.outcome = matcher_.EndGroup();
    result.failure = std::exchange(line_failure_, OkStatus());
    result.of_unfinished_line = {all.matches - before.matches, all.unreadable - before.unreadable};
    ASSIGN_OR_RETURN(result.matches, matches_.Finish());
    return result;
  }

 private:
  static constexpr size_t kRoomForLastLine = 16 * kKiB;

  GroupResult::LineCounts CountsSoFar() const {
    return {matches_.count(), matcher_.unreadable_count()};
  }

  Status ParseCopiedLines() {
    size_t start = 0;
    for (const uint32_t end : copied_ends_) {
      RETURN_IF_ERROR(Parse(AsText(copied_.bytes().subspan(start, end - start))));
      start = end;
    }
    copied_ends_.clear();
    copied_size_ = 0;
    return OkStatus();
  }

  // A line that is past a limit costs only itself. A match that cannot be kept ends the search.
  Status Parse(absl::string_view line) {
    // A large pattern can take long over one group.
    if (has_pattern_) RETURN_IF_ERROR(plan_.CheckWanted());
    Status kept;
    const Status parsed =
        matcher_.AddLine(line, [&](absl::string_view record, std::optional<int64_t> time) {
          if (plan_.goal == SearchGoal::kMatches) kept = matches_.Add(time, record);
          return kept;
        });
    if (!parsed.ok() && kept.ok()) NoteFailure(parsed);
    return kept;
  }

  SearchPlan& plan_;
  const bool has_pattern_ = std::ranges::any_of(
      plan_.criteria.query.terms, [](const query::Term& term) { return term.pattern != nullptr; });
  query::RecordMatcher matcher_;
  MatchWriter matches_;
  Status line_failure_;
  std::optional<GroupResult::LineCounts> before_unfinished_line_;
  ParserPool::Slot slot_;
  Buffer copied_;
  size_t copied_size_ = 0;
  std::vector<uint32_t> copied_ends_;
};

// A group that has all its lines. Run is thread-safe; the fields may be read once it has returned.
struct LineSearch::Task {
  // The first caller does the work, and any other waits for it.
  void Run() {
    std::call_once(once, [this] {
      result = CatchingExceptions([this] { return parser->End(); });
      is_done = true;
    });
  }

  std::unique_ptr<GroupParser> parser;
  bool is_cut_short = false;
  StatusOr<GroupResult> result;
  std::once_flag once;
  std::atomic<bool> is_done = false;
};

LineSearch::LineSearch(SearchPlan& plan, GroupReceiver& receiver, uint64_t first_group)
    : plan_(plan), receiver_(receiver), first_group_(first_group), group_(first_group) {}

LineSearch::~LineSearch() = default;

LineSearch::GroupParser& LineSearch::CurrentParser() {
  // A search that needs only a few groups is done before another thread would have started.
  constexpr uint64_t kGroupsParsedHere = 4;
  if (current_ != nullptr) return *current_;
  if (idle_.empty()) idle_.push_back(std::make_unique<GroupParser>(plan_));
  current_ = std::move(idle_.back());
  idle_.pop_back();
  const bool may_hand_on = plan_.has_spare_cores && group_ - first_group_ >= kGroupsParsedHere;
  current_->Begin(receiver_.NeedsFilters(group_),
                  may_hand_on ? plan_.parsers.TryTakeSlot() : nullptr);
  if (group_ * kGroupSize < failed_until_) current_->NoteFailure(line_failure_);
  return *current_;
}

void LineSearch::EndGroup(bool is_cut_short) {
  const bool has_slot = CurrentParser().has_slot();
  const auto task = std::make_shared<Task>();
  task->parser = std::move(current_);
  task->is_cut_short = is_cut_short;
  ++group_;
  ended_.push_back(task);
  if (has_slot) {
    plan_.parsers.Post([task] { task->Run(); });
  } else {
    task->Run();
  }
  HandOver(2 * plan_.parsers.slot_count());
}

void LineSearch::HandOver(size_t most_left) {
  while (failure_.ok() && !ended_.empty() &&
         (ended_.front()->is_done || ended_.size() > most_left)) {
    const std::shared_ptr<Task> task = std::move(ended_.front());
    ended_.pop_front();
    task->Run();
    failure_ = task->result.status();
    if (!failure_.ok()) return;
    idle_.push_back(std::move(task->parser));
    task->result->is_cut_short = task->is_cut_short;
    failure_ = receiver_.OnGroup(*std::move(task->result));
  }
}

void LineSearch::EndGroupsBefore(uint64_t end, bool is_cut_short) {
  while (failure_.ok() && group_ < end) EndGroup(is_cut_short);
}

Status LineSearch::Finish() {
  HandOver(0);
  return failure_;
}

bool LineSearch::Wants(uint64_t start) {
  if (start < (group_ + 1) * kGroupSize) return true;
  EndGroupsBefore(start / kGroupSize, /*is_cut_short=*/false);
  return failure_.ok() && plan_.CheckWanted().ok() && receiver_.WantsMore();
}

Status LineSearch::OnLine(absl::string_view line) { return CurrentParser().AddLine(line); }

Status LineSearch::BeforeUnfinishedLine() { return CurrentParser().BeginUnfinishedLine(); }

void LineSearch::OnOverlongText() { CurrentParser().AddUnknownText(); }

void LineSearch::OnFailure(const Status& cause, uint64_t end) {
  CurrentParser().NoteFailure(cause);
  line_failure_ = cause;
  failed_until_ = std::max(failed_until_, end);
}

}  // namespace framefs
