#include "fs/query/match_merger.h"

#include "formats/query/filters.h"

namespace framefs {

MatchSinks MatchSinks::None() {
  static constexpr auto kDrop = [](size_t, ByteSpan) { return OkStatus(); };
  return {kDrop, OkStatus};
}

MatchMerger::MatchMerger(const SearchScope& scope, std::span<const int64_t> earliest,
                         MatchSinks sinks)
    : sinks_(sinks),
      read_size_(std::min(kMiB / (scope.order.size() + 1), 64 * kKiB)),
      inputs_(scope.files.size()) {
  Rank(scope);
  for (const size_t file : scope.order) keys_.push({earliest[file], inputs_[file].rank, file});
}

// Files that are named like rotations, but were written side by side, go by their paths like any
// others. So a file that is past its start comes before all that are just beginning.
void MatchMerger::Rank(const SearchScope& scope) {
  uint32_t next_rank = 0;
  for (auto first = scope.order.begin(); first != scope.order.end();) {
    const uint32_t log = scope.files[*first].log_number;
    const auto end = std::find_if(first + 1, scope.order.end(),
                                  [&](size_t file) { return scope.files[file].log_number != log; });
    std::vector<size_t> by_view(first, end);
    std::ranges::stable_sort(by_view, {},
                             [&](size_t file) { return ViewPathOf(scope.files[file].path); });
    for (const size_t file : by_view) inputs_[file].rank = next_rank++;
    for (size_t older = kNoFile; first != end; older = *first++) {
      Input& input = inputs_[*first];
      input.rank_at_its_start = next_rank++;
      input.older_rotation = older;
      input.has_older_rotation = older != kNoFile;
    }
  }
}

MatchMerger::Key MatchMerger::KeyOf(size_t file) const {
  // A program's workers do not all turn to the new file at once.
  constexpr int64_t kLongestHandover = 2 * query::kSecond;
  const Input& input = inputs_[file];
  if (!input.matches.has_next()) return {MatchHeader::kNoTime, input.rank, file};
  int64_t time = input.matches.next_time();
  if (time == MatchHeader::kNoTime && input.has_older_rotation &&
      input.first_time != query::kNoTime)
    time = input.first_time;
  const bool is_at_its_start = absl::int128(time) - input.first_time <= kLongestHandover;
  return {time, is_at_its_start ? input.rank_at_its_start : input.rank, file};
}

// A match that has no time at all comes after those of the older rotations.
bool MatchMerger::WaitsForOlderRotation(Key key) {
  if (key.time != MatchHeader::kNoTime) return false;
  size_t& older = inputs_[key.file].older_rotation;
  while (older != kNoFile && inputs_[older].has_finished) older = inputs_[older].older_rotation;
  if (older != kNoFile) inputs_[older].waiting_rotation = key.file;
  return older != kNoFile;
}

Status MatchMerger::SendWhatIsCertain() {
  while (!keys_.empty()) {
    const Key key = keys_.top();
    Input& input = inputs_[key.file];
    if (!input.matches.has_next() && !input.has_ended) break;
    keys_.pop();
    if (!input.matches.has_next()) {
      input.has_finished = true;
      if (input.waiting_rotation != kNoFile) keys_.push(KeyOf(input.waiting_rotation));
      continue;
    }
    if (key == KeyOf(key.file)) {
      if (WaitsForOlderRotation(key)) continue;
      RETURN_IF_ERROR(input.matches.Pop(read_size_, [&](ByteSpan line) {
        if (++input.popped_count <= input.sent_count) return OkStatus();
        ++input.sent_count;
        return sinks_.take(key.file, line);
      }));
    }
    keys_.push(KeyOf(key.file));
  }
  return sinks_.flush();
}

Status MatchMerger::Add(size_t file, SpillBuffer::SpilledRanges matches, int64_t first_time) {
  const MutexLock lock(mutex_);
  inputs_[file].first_time = first_time;
  if (failure_.ok()) failure_ = inputs_[file].matches.Append(std::move(matches), read_size_);
  if (failure_.ok()) failure_ = SendWhatIsCertain();
  return failure_;
}

void MatchMerger::Skip(size_t file, uint64_t count) {
  const MutexLock lock(mutex_);
  inputs_[file].sent_count = count;
}

void MatchMerger::StartOver(size_t file) {
  const MutexLock lock(mutex_);
  inputs_[file].matches = {};
  inputs_[file].popped_count = 0;
}

Status MatchMerger::End(size_t file) {
  const MutexLock lock(mutex_);
  inputs_[file].has_ended = true;
  if (failure_.ok()) failure_ = SendWhatIsCertain();
  return failure_;
}

}  // namespace framefs
