#include "cache/read/sequence_detector.h"

#include <algorithm>

namespace framefs {
namespace {

// More than the kernel reads around one page fault, so that touching a mapping decodes no more.
constexpr uint64_t kSequentialRun = 256 * kKiB;

}  // namespace

SequenceDetector::~SequenceDetector() {
  for (const Sequence& sequence : sequences_) {
    if (sequence.plan != nullptr) sequence.plan->Cancel();
  }
}

SequenceDetector::Sequence* SequenceDetector::Match(uint64_t offset) {
  for (Sequence& sequence : sequences_) {
    if (sequence.bytes == 0) continue;
    // The longer the run, the more disorder it may show. Random readers never get that far.
    const uint64_t tolerance = std::min(2 * sequence.bytes, 2 * kMiB);
    if (offset + tolerance >= sequence.next && offset <= sequence.next + tolerance)
      return &sequence;
  }
  return nullptr;
}

ReadRequest SequenceDetector::Observe(const SlicedContentPtr& content, uint64_t offset,
                                      uint64_t size) {
  if (offset >= content->readable_size()) return {offset, size};
  const uint64_t asked = size;
  size = std::min(size, content->readable_size() - offset);
  MutexLock lock(mutex_);
  Sequence* sequence = Match(offset);
  const bool continues = sequence != nullptr;
  if (!continues) {
    sequence = &*std::ranges::min_element(sequences_, {}, &Sequence::last_used);
    if (sequence->plan != nullptr) sequence->plan->Cancel();
    *sequence = {.start = offset,
                 .expected = offset == 0 && near_end_ && read_ahead_.IsWarm(*content)};
  }
  const bool advances = offset + size > sequence->next;
  sequence->start = std::min(sequence->start, offset);
  sequence->next = std::max(sequence->next, offset + size);
  sequence->bytes += size;
  sequence->last_used = ++requests_;

  const bool is_long_scan = read_ahead_.IsLongScan(*content, sequence->expected);
  const uint64_t span = sequence->next - sequence->start;
  const bool dense = 4 * sequence->bytes >= 3 * span;
  if (advances && dense &&
      (span >= std::min(kSequentialRun, content->readable_size()) || sequence->expected)) {
    RunAhead(*sequence, content);
    const std::shared_ptr<ReadAhead::Plan> plan = sequence->plan;
    lock.Unlock();
    if (plan != nullptr && plan->content() == content) plan->WorkRatherThanWait(offset + size - 1);
  } else if (!dense && span > 2 * kMiB) {
    sequence->bytes = 0;  // it has turned random
  }
  return {.offset = offset,
          .size = asked,
          .continues = continues && dense,
          .wanted_once = is_long_scan};
}

void SequenceDetector::RunAhead(Sequence& sequence, const SlicedContentPtr& content) {
  uint64_t window = 0;
  if (sequence.next < content->readable_size()) {
    window = read_ahead_.WindowAt(*content, sequence.next);
    if (window == 0) return;
    // A short run earns a short window, so that `head` decodes little.
    if (!sequence.expected) window = std::min(window, 4 * sequence.bytes);
    if (sequence.plan == nullptr || sequence.plan->content() != content) {
      sequence.plan = std::make_shared<ReadAhead::Plan>(read_ahead_, content);
    }
    sequence.plan->Extend(sequence.next, window);
  }
  if (near_end_ && sequence.next + window / 2 >= content->readable_size())
    std::exchange(near_end_, nullptr)();
}

}  // namespace framefs
