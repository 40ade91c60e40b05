#include "cache/read_ahead.h"

#include <algorithm>

namespace framefs {
namespace {

// More than the kernel reads around one page fault, so that touching a mapping decodes no more.
constexpr uint64_t kSequentialRun = 256 * kKiB;

}  // namespace

ReadAhead::~ReadAhead() {
  for (const Stream& stream : streams_) {
    if (stream.plan != nullptr) stream.plan->Cancel();
  }
}

ReadAhead::Stream* ReadAhead::Match(uint64_t offset) {
  for (Stream& stream : streams_) {
    if (stream.bytes == 0) continue;
    // The longer the run, the more disorder it may show. Random readers never get that far.
    const uint64_t tolerance = std::min(2 * stream.bytes, 2 * kMiB);
    if (offset + tolerance >= stream.next && offset <= stream.next + tolerance) return &stream;
  }
  return nullptr;
}

ReadRequest ReadAhead::Observe(const ContentPtr& content, uint64_t offset, uint64_t size) {
  if (offset >= content->size()) return {offset, size};
  size = std::min(size, content->size() - offset);
  std::unique_lock lock(mutex_);
  Stream* stream = Match(offset);
  const bool continues = stream != nullptr;
  if (!continues) {
    stream = &*std::ranges::min_element(streams_, {}, &Stream::last_used);
    if (stream->plan != nullptr) stream->plan->Cancel();
    *stream = {.start = offset,
               .expected = offset == 0 && near_end_ && prefetcher_.IsWarm(*content)};
  }
  stream->start = std::min(stream->start, offset);
  stream->next = std::max(stream->next, offset + size);
  stream->bytes += size;
  stream->last_used = ++requests_;

  const uint64_t span = stream->next - stream->start;
  const bool dense = 4 * stream->bytes >= 3 * span;
  if (dense && (span >= std::min(kSequentialRun, content->size()) || stream->expected)) {
    RunAhead(*stream, content);
    const std::shared_ptr<Prefetcher::Plan> plan = stream->plan;
    lock.unlock();
    if (plan != nullptr && plan->content() == content) plan->WorkRatherThanWait(offset + size - 1);
  } else if (!dense && span > 2 * kMiB) {
    stream->bytes = 0;  // it has turned random
  }
  return {offset, size, continues && dense};
}

void ReadAhead::Help(absl::FunctionRef<bool()> is_free) {
  std::unique_lock lock(mutex_);
  const auto plan = std::ranges::max_element(streams_, {}, &Stream::last_used)->plan;
  lock.unlock();
  try {
    if (plan != nullptr) plan->Help(is_free);
  } catch (const std::bad_alloc&) {
    // Read-ahead may simply fail.
  }
}

void ReadAhead::RunAhead(Stream& stream, const ContentPtr& content) {
  uint64_t window = 0;
  if (stream.next < content->size()) {
    window = prefetcher_.WindowAt(*content, stream.next);
    if (window == 0) return;
    // A short run earns a short window, so that `head` decodes little.
    if (!stream.expected) window = std::min(window, 4 * stream.bytes);
    if (stream.plan == nullptr || stream.plan->content() != content) {
      stream.plan = std::make_shared<Prefetcher::Plan>(prefetcher_, content);
    }
    stream.plan->Extend(stream.next, window);
  }
  if (near_end_ && stream.next + window / 2 >= content->size()) std::exchange(near_end_, nullptr)();
}

}  // namespace framefs
