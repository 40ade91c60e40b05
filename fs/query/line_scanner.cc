#include "fs/query/line_scanner.h"

#include <algorithm>

namespace framefs {
namespace {

uint64_t EndOfPieceAt(const SlicedContent& content, uint64_t position) {
  const Slice slice = content.SliceAt(position);
  if (slice.index == nullptr) return slice.end_position();
  return slice.PositionOf(Piece::At(*slice.index, slice.OffsetOf(position)).end());
}

// Reads for as long as the splitter takes bytes.
Status Feed(OpenContainer& container, const SlicedContent& content, LineSplitter& splitter) {
  using enum Container::SinkAction;
  const uint64_t end = splitter.range_end();
  while (splitter.takes_bytes() && splitter.position() < content.readable_size()) {
    const uint64_t position = splitter.position();
    // The end of the last line is sought in steps, which start no read-ahead.
    const uint64_t until =
        position < end ? end : position + std::clamp(position - end, 4 * kKiB, kMiB);
    Status added;
    const Status read = container.ReadWhileWanted(
        content, position, std::min(until, content.readable_size()), [&](ByteSpan bytes) {
          added = splitter.Add(bytes);
          return added.ok() && splitter.takes_bytes() ? kContinue : kStop;
        });
    RETURN_IF_ERROR(added);
    if (!IsPermanent(read)) RETURN_IF_ERROR(read);
    if (!read.ok()) splitter.SkipDamage(read, EndOfPieceAt(content, splitter.position()));
  }
  return OkStatus();
}

}  // namespace

Status ScanLines(OpenContainer& container, const SlicedContent& content, LineSplitter& splitter) {
  RETURN_IF_ERROR(Feed(container, content, splitter));
  while (splitter.has_long_line()) {
    // A thread must not wait for its turn while it pins a piece, so this is a read of its own. The
    // line's memory is not taken from the cache, since that would cost the file its decoder.
    MutexLock lock(container.engine().long_line_mutex);
    splitter.AllowLongLine();
    RETURN_IF_ERROR(Feed(container, content, splitter));
    RETURN_IF_ERROR(splitter.EndLongLine());
    lock.Unlock();
    RETURN_IF_ERROR(Feed(container, content, splitter));
  }
  return splitter.EndOfContent();
}

StatusOr<uint64_t> EndOfText(const ByteSource& file) {
  constexpr uint64_t kStep = 4 * kKiB;
  Buffer buffer;
  for (uint64_t end = file.size(), step = 1; end > 0; step = std::min(2 * step + kStep, kMiB)) {
    const uint64_t begin = end - std::min(end, step);
    ASSIGN_OR_RETURN(const ByteSpan bytes, file.Read(begin, end - begin, buffer));
    const size_t last = AsText(bytes).find_last_not_of('\0');
    if (last != absl::string_view::npos) return begin + last + 1;
    end = begin;
    for (uint64_t hole = kMiB; hole <= end && file.NextData(end - hole) >= end; hole *= 2)
      end -= hole;
  }
  return 0;
}

StatusOr<uint64_t> StartOfLineAt(OpenContainer& container, const SlicedContent& content,
                                 uint64_t position) {
  uint64_t end = position;
  for (uint64_t step = 1; end > 0 && position - end <= kLineLimit.most;
       step = std::min(16 * step, kMiB)) {
    uint64_t at = end - std::min(end, step);
    const uint64_t begin = at;
    uint64_t start = 0;
    const Status read = container.Read(content, begin, end, [&](ByteSpan bytes) {
      const size_t newline = AsText(bytes).rfind('\n');
      if (newline != absl::string_view::npos) start = at + newline + 1;
      at += bytes.size();
      return OkStatus();
    });
    if (IsPermanent(read)) break;
    RETURN_IF_ERROR(read);
    if (start > 0) return start;
    end = begin;
  }
  return end;
}

}  // namespace framefs
