#include "cache/read/sequence_detector.h"

#include <algorithm>

namespace framefs {
namespace {

// More than the kernel reads around one page fault, so that touching a mapping decodes no more.
constexpr uint64_t kSequentialRun = 256 * kKiB;

}  // namespace

SequenceDetector::~SequenceDetector() {
  for (const Stream& stream : streams_) {
    if (stream.plan != nullptr) stream.plan->Cancel();
  }
}

SequenceDetector::Stream* SequenceDetector::Match(uint64_t offset) {
  for (Stream& stream : streams_) {
    if (stream.bytes == 0) continue;
    // The longer the run, the more disorder it may show. Random readers never get that far.
    const uint64_t tolerance = std::min(2 * stream.bytes, 2 * kMiB);
    if (offset + tolerance >= stream.next && offset <= stream.next + tolerance) return &stream;
  }
  return nullptr;
}

ReadRequest SequenceDetector::Observe(const SlicedContentPtr& content, uint64_t offset,
                                      uint64_t size) {
  if (offset >= content->readable_size()) return {offset, size};
  const uint64_t asked = size;
  size = std::min(size, content->readable_size() - offset);
  MutexLock lock(mutex_);
  Stream* stream = Match(offset);
  const bool continues = stream != nullptr;
  if (!continues) {
    stream = &*std::ranges::min_element(streams_, {}, &Stream::last_used);
    if (stream->plan != nullptr) stream->plan->Cancel();
    *stream = {.start = offset,
               .expected = offset == 0 && near_end_ && read_ahead_.IsWarm(*content)};
  }
  const bool advances = offset + size > stream->next;
  stream->start = std::min(stream->start, offset);
  stream->next = std::max(stream->next, offset + size);
  stream->bytes += size;
  stream->last_used = ++requests_;

  const bool is_long_scan = read_ahead_.IsLongScan(*content, stream->expected);
  const uint64_t span = stream->next - stream->start;
  const bool dense = 4 * stream->bytes >= 3 * span;
  if (advances && dense &&
      (span >= std::min(kSequentialRun, content->readable_size()) || stream->expected)) {
    RunAhead(*stream, content);
    const std::shared_ptr<ReadAhead::Plan> plan = stream->plan;
    lock.Unlock();
    if (plan != nullptr && plan->content() == content) plan->WorkRatherThanWait(offset + size - 1);
  } else if (!dense && span > 2 * kMiB) {
    stream->bytes = 0;  // it has turned random
  }
  return {.offset = offset,
          .size = asked,
          .continues = continues && dense,
          .wanted_once = is_long_scan};
}

void SequenceDetector::RunAhead(Stream& stream, const SlicedContentPtr& content) {
  uint64_t window = 0;
  if (stream.next < content->readable_size()) {
    window = read_ahead_.WindowAt(*content, stream.next);
    if (window == 0) return;
    // A short run earns a short window, so that `head` decodes little.
    if (!stream.expected) window = std::min(window, 4 * stream.bytes);
    if (stream.plan == nullptr || stream.plan->content() != content) {
      stream.plan = std::make_shared<ReadAhead::Plan>(read_ahead_, content);
    }
    stream.plan->Extend(stream.next, window);
  }
  if (near_end_ && stream.next + window / 2 >= content->readable_size())
    std::exchange(near_end_, nullptr)();
}

}  // namespace framefs
