#include "fs/query/match_merger.h"

namespace framefs {

MatchMerger::MatchMerger(const SearchScope& scope, const std::vector<size_t>& order, Sinks sinks)
    : order_(order),
      keys_(scope, order),
      sinks_(sinks),
      is_unfinished_(order.size()),
      older_ones_have_finished_(order.size()) {
  // A vector that grows would hold the entries twice.
  std::vector<NextMatch> room;
  room.reserve(order.size());
  next_matches_ = decltype(next_matches_)(std::greater<>(), std::move(room));
}

MatchMerger::NextMatch MatchMerger::NextMatchOf(size_t file, FileSearch& search) const {
  const int64_t time = search.matches().next_time();
  return {keys_.Of(file, time, search.statistics().first_time), {file, &search}};
}

void MatchMerger::Add(size_t file, FileSearch& search) {
  if (search.matches().has_next()) {
    next_matches_.push(NextMatchOf(file, search));
  } else if (!search.has_ended()) {
    run_out_.push_back({file, &search});
  }
  is_unfinished_[file] = search.matches().has_next() || !search.has_ended();
  if (is_unfinished_[file]) return;
  if (const auto newer = waiting_for_rotation_.extract(file))
    next_matches_.push(NextMatchOf(newer.mapped().file, *newer.mapped().search));
}

std::optional<size_t> MatchMerger::RotationToWaitFor(const NextMatch& match) {
  const size_t file = match.of.file;
  if (match.key.time != MatchHeader::kNoTime || older_ones_have_finished_[file])
    return std::nullopt;
  for (size_t newer = file; keys_.has_older_rotation(newer); --newer) {
    if (is_unfinished_[newer - 1]) return newer - 1;
  }
  older_ones_have_finished_[file] = true;
  return std::nullopt;
}

void MatchMerger::SendNextOf(size_t file, FileSearch& search) {
  has_sent_ = true;
  output_failure_ =
      search.matches().Pop(line_, [&](ByteSpan line) { return sinks_.sink(order_[file], line); });
}

void MatchMerger::SendEarliest() {
  const NextMatch earliest = next_matches_.top();
  next_matches_.pop();
  if (const std::optional<size_t> rotation = RotationToWaitFor(earliest)) {
    waiting_for_rotation_.emplace(*rotation, earliest.of);
    return;
  }
  SendNextOf(earliest.of.file, *earliest.of.search);
  Add(earliest.of.file, *earliest.of.search);
}

Status MatchMerger::FlushForFill() {
  if (output_failure_.ok()) output_failure_ = sinks_.before_waiting();
  return output_failure_.ok() ? OkStatus() : absl::CancelledError("its output has failed");
}

Status MatchMerger::SendInOrder(size_t file, FileSearch& search) {
  is_unfinished_[file] = true;
  while (output_failure_.ok() && search.matches().has_next() && run_out_.empty()) {
    const NextMatch own = NextMatchOf(file, search);
    if (!next_matches_.empty() && own > next_matches_.top()) {
      SendEarliest();
    } else if (RotationToWaitFor(own)) {
      break;
    } else {
      SendNextOf(file, search);
    }
  }
  return FlushForFill();
}

Status MatchMerger::SendOutOfOrder(size_t file, FileSearch& search) {
  while (output_failure_.ok() && search.matches().has_next()) SendNextOf(file, search);
  return FlushForFill();
}

StatusOr<std::optional<MatchMerger::WaitingFile>> MatchMerger::SendUntilAFileRunsOut() {
  while (output_failure_.ok() && run_out_.empty() && !next_matches_.empty()) SendEarliest();
  RETURN_IF_ERROR(output_failure_);
  if (run_out_.empty()) return std::nullopt;
  RETURN_IF_ERROR(sinks_.before_waiting());
  const WaitingFile next = run_out_.back();
  run_out_.pop_back();
  return next;
}

}  // namespace framefs
