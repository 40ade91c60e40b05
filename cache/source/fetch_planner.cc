#include "cache/source/fetch_planner.h"

#include <algorithm>

#include "formats/core/bytes.h"

namespace framefs {
namespace {

// Fetching this much takes about as long as one more request does.
constexpr uint64_t kLongestHop = 512 * kKiB;
// Threads that share a walk get out of order.
constexpr uint64_t kLongestStepBack = 2 * kMiB;
// The header, index and data of one frame are not yet a walk.
constexpr uint64_t kStepsOfAWalk = 4;
// A read is widened to whole pages the first time, so that they can be hashed.
constexpr uint64_t kWidenedTo = 4 * kKiB;
constexpr uint64_t kLargestHeader = 2 * kWidenedTo;
constexpr uint64_t kLargestFetchAhead = 8 * kMiB;
constexpr size_t kMostAnnounced = 1024;

}  // namespace

void FetchPlanner::NoteAnnounced(uint64_t offset) {
  const MutexLock lock(mutex_);
  if (announced_.size() >= kMostAnnounced) announced_.clear();
  announced_.insert(offset / kWidenedTo);
}

void FetchPlanner::NotePart(Range part) {
  const MutexLock lock(mutex_);
  if (std::ranges::count(parts_, part) > 0) return;
  std::shift_right(parts_.begin(), parts_.end(), 1);
  parts_[0] = part;
}

uint64_t FetchPlanner::LimitOf(Walk& walk) {
  // Two neighbours may be read by chance.
  constexpr uint64_t kPartsOfAScan = 3;
  constexpr uint64_t kLongestGapOfAScan = 64 * kKiB;
  for (const Range& part : parts_) {
    // The last read of a part may have been widened past its end.
    if (walk.position <= part.begin || walk.position > part.end + kWidenedTo) continue;
    if (part.begin > walk.end_of_part + kLongestGapOfAScan) walk.part_count = 0;
    if (std::exchange(walk.end_of_part, part.end) != part.end) ++walk.part_count;
    return walk.part_count < kPartsOfAScan ? part.end : UINT64_MAX;
  }
  return UINT64_MAX;
}

// A few frames that merely lie in one region are random reads. So until it is a walk, a reader may
// hop far only from a header.
uint64_t FetchPlanner::LongestHopOf(const Walk& walk) {
  if (walk.steps >= kStepsOfAWalk || walk.last_read_size <= kLargestHeader) return kLongestHop;
  return std::min(walk.last_read_size, kLongestHop);
}

FetchPlanner::Walk& FetchPlanner::WalkOf(Range read) {
  for (Walk& walk : walks_) {
    const bool is_near = read.begin >= walk.start &&
                         read.begin + kLongestStepBack >= walk.position &&
                         read.begin <= walk.position + LongestHopOf(walk);
    if (walk.steps > 0 && is_near) return walk;
  }
  Walk& oldest = *std::ranges::min_element(walks_, {}, &Walk::last_used);
  oldest = {.start = read.begin, .position = read.begin};
  return oldest;
}

FetchPlanner::Range FetchPlanner::NoteRead(Range read) {
  const MutexLock lock(mutex_);
  if (announced_.erase(read.begin / kWidenedTo) > 0) {
    if (announced_.empty()) announced_ = {};  // frees its memory
    return {};
  }
  Walk& walk = WalkOf(read);
  walk.last_used = ++reads_;
  if (read.end <= walk.position) return {};
  walk.position = read.end;
  walk.last_read_size = read.end - read.begin;
  const uint64_t limit = LimitOf(walk);
  if (++walk.steps < kStepsOfAWalk) return {};
  // Large reads in the middle of a file may be those of one frame, for a random read.
  const bool may_be_one_frame = walk.start > kLongestHop && walk.last_read_size > kLargestHeader;
  const uint64_t growth = may_be_one_frame ? 1 : 4;
  const uint64_t window = std::min(growth * (walk.position - walk.start), kLargestFetchAhead);
  // Few large fetches are cheaper than many small ones.
  if (walk.fetched_until > walk.position + window / 4 * 3) return {};
  const Range wanted{std::max(walk.fetched_until, read.begin),
                     std::min(walk.position + window, limit)};
  if (wanted.end <= wanted.begin) return {};
  walk.fetched_until = wanted.end;
  return wanted;
}

}  // namespace framefs
