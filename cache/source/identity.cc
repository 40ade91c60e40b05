#include "cache/source/identity.h"

#include <algorithm>
#include <atomic>
#include <random>

#include "cache/base/stable_hash.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

// A file with more holes, or more ends that nobody has read past, gets no hash.
constexpr size_t kMostMarks = 4096;

bool AreAllZeros(ByteSpan bytes) {
  return bytes.empty() ||
         (bytes[0] == 0 && std::ranges::equal(bytes.subspan(1), bytes.first(bytes.size() - 1)));
}

// Zeros count for nothing, so that a hole need not be read.
uint64_t HashOfPage(uint64_t offset, ByteSpan page) {
  if (AreAllZeros(page)) return 0;
  const std::array parts{offset, QuickHash(page)};
  return XXH3_64bits(parts.data(), sizeof parts);
}

// Hands `take` the pages of the range that are not in holes.
Status ReadPages(const ByteSource& file, uint64_t begin, uint64_t end,
                 absl::FunctionRef<void(uint64_t offset, ByteSpan bytes)> take) {
  constexpr uint64_t kStep = 256 * kKiB;
  Buffer buffer;
  while (begin < end) {
    const uint64_t data = file.NextData(begin);
    if (data >= end) break;
    begin = std::max(begin, data / PageHashes::kPageSize * PageHashes::kPageSize);
    ASSIGN_OR_RETURN(const ByteSpan bytes, file.Read(begin, std::min(kStep, end - begin), buffer));
    take(begin, bytes);
    begin += bytes.size();
  }
  return OkStatus();
}

StatusOr<uint64_t> SumOfPages(const ByteSource& file, uint64_t begin, uint64_t end) {
  uint64_t sum = 0;
  RETURN_IF_ERROR(ReadPages(file, begin, end, [&](uint64_t offset, ByteSpan bytes) {
    for (size_t at = 0; at < bytes.size(); at += PageHashes::kPageSize)
      sum += HashOfPage(offset + at,
                        bytes.subspan(at, std::min(PageHashes::kPageSize, bytes.size() - at)));
  }));
  return sum;
}

uint64_t HashFromSum(uint64_t sum, uint64_t size) { return StableHash(sum, size).Bits64() | 1; }

uint64_t NewReaderId() {
  static std::atomic<uint64_t> last_id = [] {
    std::random_device random;
    return uint64_t{random()} << 32 | random();
  }();
  return ++last_id;
}

}  // namespace

uint64_t FileIdOf(const FileStat& stat) {
  return StableHash(stat.device, stat.inode, stat.born).Bits64() ^ stat.archive_version;
}

uint64_t StampOf(const FileStat& stat) {
  return StableHash(stat.size, stat.modified, stat.changed).Bits64() | 1;
}

// A filesystem in memory never writes a page back, so stores through a mapping never show there.
bool HasSettled(const FileStat& stat, const Filesystem& filesystem) {
  return !filesystem.is_in_memory && stat.changed.IsOlderThan(timing::kMappedWritesSettle);
}

// A write sets both times. A rename sets only the ctime, and so does a copy that keeps the mtime.
bool IsBeingWritten(const FileStat& stat) {
  return stat.modified.IsWithin(timing::kStillWriting) &&
         stat.changed.IsWithin(timing::kStillWriting);
}

StatusOr<bool> IsSameBytes(const Identity& saved, const Identity& now,
                           absl::FunctionRef<StatusOr<uint64_t>(uint64_t size)> hash_of_start) {
  const auto agree = [](uint64_t one, uint64_t other) { return one != 0 && one == other; };
  if (saved.size > now.size) return false;
  if (agree(saved.stamp, now.stamp) || agree(saved.reader, now.reader)) return true;
  if (saved.hash == 0) return false;
  ASSIGN_OR_RETURN(const uint64_t hash, hash_of_start(saved.size));
  return hash == saved.hash;
}

PageHashes::PageHashes() : id_(NewReaderId()) {}

bool PageHashes::IsNew(uint64_t begin, uint64_t end) const {
  const MutexLock lock(mutex_);
  if (end <= adopted_.size || is_in_doubt_) return false;
  for (uint64_t page = begin / kPageSize; page * kPageSize < end; ++page) {
    const auto span = reads_.spans.find(page / kPagesPerSpan);
    if (span != reads_.spans.end() && span->second.pages[page % kPagesPerSpan]) continue;
    const auto last = reads_.last_pages.lower_bound(end);
    return last == reads_.last_pages.end() || last->first / kPageSize != page;
  }
  return false;
}

bool PageHashes::AgreesWithEarlierReads(uint64_t offset, ByteSpan bytes) {
  const uint64_t end = offset + bytes.size();
  for (auto hole = reads_.holes.upper_bound(offset);
       hole != reads_.holes.end() && hole->second < end; ++hole) {
    const uint64_t begin = std::max(hole->second, offset);
    if (!AreAllZeros(bytes.subspan(begin - offset, std::min(hole->first, end) - begin)))
      return false;
  }
  // The new bytes take the place of these.
  for (auto last = reads_.last_pages.upper_bound(offset);
       last != reads_.last_pages.end() && last->first <= end;
       last = reads_.last_pages.erase(last)) {
    const uint64_t page = last->first / kPageSize * kPageSize;
    if (HashOfPage(page, bytes.subspan(page - offset, last->first - page)) != last->second)
      return false;
  }
  return true;
}

void PageHashes::Note(uint64_t offset, ByteSpan bytes) {
  std::vector<uint64_t> hashes;
  for (size_t at = 0; at < bytes.size(); at += kPageSize)
    hashes.push_back(
        HashOfPage(offset + at, bytes.subspan(at, std::min(kPageSize, bytes.size() - at))));
  const uint64_t end = offset + bytes.size();
  const MutexLock lock(mutex_);
  if (!AgreesWithEarlierReads(offset, bytes) || reads_.last_pages.size() >= kMostMarks)
    is_in_doubt_ = true;
  if (is_in_doubt_) return;
  uint64_t page = offset / kPageSize;
  for (const uint64_t hash : hashes) {
    Span& span = reads_.spans[page / kPagesPerSpan];
    const bool is_new = !span.pages[page % kPagesPerSpan];
    if (is_new && page == end / kPageSize) {
      reads_.last_pages[end] = hash;
    } else if (is_new) {
      span.pages.set(page % kPagesPerSpan);
      span.sum += hash;
      size_of_pages_ += kPageSize;
    }
    ++page;
  }
  reads_.furthest = std::max(reads_.furthest, end);
}

void PageHashes::NoteHole(uint64_t begin, uint64_t end) {
  const MutexLock lock(mutex_);
  if (reads_.holes.size() >= kMostMarks) is_in_doubt_ = true;
  if (begin >= end || is_in_doubt_) return;
  for (auto other = reads_.holes.lower_bound(begin);
       other != reads_.holes.end() && other->second <= end; other = reads_.holes.erase(other)) {
    begin = std::min(begin, other->second);
    end = std::max(end, other->first);
    size_of_holes_ -= other->first - other->second;
  }
  reads_.holes[end] = begin;
  size_of_holes_ += end - begin;
  reads_.furthest = std::max(reads_.furthest, end);
}

void PageHashes::Adopt(const Identity& identity) {
  const MutexLock lock(mutex_);
  if (identity.hash == 0) {
    unhashed_size_ = std::max(unhashed_size_, identity.size);
  } else if (identity.size > adopted_.size) {
    adopted_ = identity;
  }
}

Status PageHashes::ForEachRun(uint64_t span, const PageSet& pages,
                              absl::FunctionRef<Status(uint64_t begin, uint64_t end)> use) {
  for (uint64_t page = 0; page < kPagesPerSpan; ++page) {
    const uint64_t first = page;
    while (page < kPagesPerSpan && pages[page]) ++page;
    if (page > first)
      RETURN_IF_ERROR(
          use(span * kSpanSize + first * kPageSize, span * kSpanSize + page * kPageSize));
  }
  return OkStatus();
}

StatusOr<uint64_t> PageHashes::SumOfSpans(const ByteSource& file, uint64_t end, GoOn go_on) {
  const auto span_at = [this](uint64_t number) {
    const MutexLock lock(mutex_);
    const auto found = reads_.spans.find(number);
    return found == reads_.spans.end() ? Span() : found->second;
  };
  const auto note = [this](uint64_t offset, ByteSpan bytes) { Note(offset, bytes); };
  uint64_t data = 0;
  for (uint64_t number = 0; number * kSpanSize < end;
       number = std::max(number + 1, data / kSpanSize)) {
    const PageSet unread = ~span_at(number).pages;
    if (unread.none()) continue;
    RETURN_IF_ERROR(ForEachRun(number, unread, [&](uint64_t begin, uint64_t run_end) {
      return ReadPages(file, begin, std::min(run_end, end), note);
    }));
    data = file.NextData((number + 1) * kSpanSize);
    if (data < end) RETURN_IF_ERROR(go_on());
  }
  uint64_t sum = 0;
  const MutexLock lock(mutex_);
  for (const auto& [number, span] : reads_.spans) sum += number * kSpanSize < end ? span.sum : 0;
  return sum;
}

uint64_t PageHashes::CostOfHash(uint64_t size) const {
  const MutexLock lock(mutex_);
  if (adopted_.size == size || is_in_doubt_) return 0;
  const uint64_t last_page = reads_.last_pages.contains(size) ? size % kPageSize : 0;
  return size - std::min(size, size_of_pages_ + size_of_holes_ + last_page);
}

StatusOr<uint64_t> PageHashes::HashOfStart(const ByteSource& file, uint64_t size, GoOn go_on) {
  const uint64_t last_span = size / kSpanSize * kSpanSize;
  ASSIGN_OR_RETURN(const uint64_t whole_spans, SumOfSpans(file, last_span, go_on));
  ASSIGN_OR_RETURN(const uint64_t rest, SumOfPages(file, last_span, size));
  return HashFromSum(whole_spans + rest, size);
}

StatusOr<uint64_t> PageHashes::HashOfAll(const ByteSource& file, GoOn go_on,
                                         absl::FunctionRef<bool()> stamp_vouches) {
  const uint64_t size = file.size();
  MutexLock lock(mutex_);
  const Identity adopted = adopted_;
  if (is_in_doubt_) return 0;
  if (adopted.size == size) return adopted.hash;
  if (std::max(reads_.furthest, adopted.size) > size) return 0;
  const bool has_last_page = reads_.last_pages.contains(size);
  lock.Unlock();
  const uint64_t last_page = size / kPageSize * kPageSize;
  ASSIGN_OR_RETURN(const uint64_t sum, SumOfSpans(file, last_page, go_on));
  if (!has_last_page) {
    RETURN_IF_ERROR(ReadPages(file, last_page, size,
                              [this](uint64_t offset, ByteSpan bytes) { Note(offset, bytes); }));
  }
  if (adopted.hash != 0) {
    ASSIGN_OR_RETURN(const uint64_t start, HashOfStart(file, adopted.size, go_on));
    if (start != adopted.hash) return 0;
  }
  const bool stamp_is_unchanged = stamp_vouches();
  lock.Lock();
  // The pages of a longer version have got into the sum, or a hole has replaced a last page.
  const auto last = reads_.last_pages.find(size);
  const bool has_other_ends = reads_.last_pages.size() > (last == reads_.last_pages.end() ? 0 : 1);
  if (reads_.furthest > size || has_other_ends || is_in_doubt_) return 0;
  // While the stamp that has vouched for a result stays, these are that result's bytes too.
  if (stamp_is_unchanged && unhashed_size_ <= size) unhashed_size_ = 0;
  if (!IsProvable()) return 0;
  return HashFromSum(sum + (last == reads_.last_pages.end() ? 0 : last->second), size);
}

uint64_t PageHashes::CostOfCheck() const {
  const MutexLock lock(mutex_);
  return IsProvable() ? std::max(size_of_pages_, adopted_.size) : 0;
}

StatusOr<bool> PageHashes::AreIn(const Reads& reads, const ByteSource& file, GoOn go_on) {
  if (reads.furthest > file.size()) return false;
  // In the order of the file, since a disk or a server is much quicker that way.
  for (const auto& [number, span] :
       std::map<uint64_t, Span>(reads.spans.begin(), reads.spans.end())) {
    RETURN_IF_ERROR(go_on());
    uint64_t sum = 0;
    RETURN_IF_ERROR(ForEachRun(number, span.pages, [&](uint64_t begin, uint64_t end) -> Status {
      ASSIGN_OR_RETURN(const uint64_t of_run, SumOfPages(file, begin, end));
      sum += of_run;
      return OkStatus();
    }));
    if (sum != span.sum) return false;
  }
  for (const auto& [end, hash] : reads.last_pages) {
    ASSIGN_OR_RETURN(const uint64_t now, SumOfPages(file, end / kPageSize * kPageSize, end));
    if (now != hash) return false;
  }
  for (const auto& [end, begin] : reads.holes) {
    RETURN_IF_ERROR(go_on());
    ASSIGN_OR_RETURN(const uint64_t now, SumOfPages(file, begin, end));
    if (now != 0) return false;
  }
  return true;
}

StatusOr<bool> PageHashes::AreStillIn(const ByteSource& file, GoOn go_on) {
  MutexLock lock(mutex_);
  if (!IsProvable() || adopted_.size > file.size()) return false;
  const Reads reads = reads_;
  const Identity adopted = adopted_;
  lock.Unlock();
  ASSIGN_OR_RETURN(bool are_in, AreIn(reads, file, go_on));
  if (are_in && adopted.hash != 0) {
    ASSIGN_OR_RETURN(const uint64_t hash, HashOfStart(file, adopted.size, go_on));
    are_in = hash == adopted.hash;
  }
  lock.Lock();
  if (!are_in) is_in_doubt_ = true;
  return !is_in_doubt_;
}

uint64_t PageHashes::EstimateMemory() const {
  constexpr uint64_t kPerMark = 64;
  const MutexLock lock(mutex_);
  return reads_.spans.capacity() * (sizeof(uint64_t) + sizeof(Span)) +
         (reads_.last_pages.size() + reads_.holes.size()) * kPerMark;
}

}  // namespace framefs
