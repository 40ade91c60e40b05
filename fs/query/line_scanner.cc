#include "fs/query/line_scanner.h"

#include <algorithm>

#include "cache/base/temp_spill.h"
#include "formats/query/record_matcher.h"

namespace framefs {
namespace {

uint64_t EndOfPieceAt(const SlicedContent& content, uint64_t position) {
  const Slice slice = content.SliceAt(position);
  if (slice.index == nullptr) return slice.end_position();
  return slice.PositionOf(Piece::At(*slice.index, slice.OffsetOf(position)).end());
}

}  // namespace

LineScanner::LineScanner(OpenContainer& container, const SlicedContent& content)
    : container_(container), content_(content) {}

Status LineScanner::ReadSome(uint64_t begin, uint64_t end, Container::StoppableSink sink) {
  if (!copy_ || begin < copy_begin_ || begin >= copy_end_)
    return container_.ReadWhileWanted(content_, begin, end, sink);
  return container_.ReadWhileWanted(*copy_, begin - copy_begin_,
                                    std::min(end, copy_end_) - copy_begin_, sink);
}

// A thread must not wait for its turn while it pins a piece, so this is a read of its own.
Status LineScanner::FinishLongLine(LineSplitter& splitter) {
  CopyAheadIfDecoderStartedOver(splitter.position());
  const MutexLock lock(container_.engine().long_line_mutex);
  splitter.AllowLongLine();
  while (HasBytesFor(splitter)) RETURN_IF_ERROR(Feed(splitter));
  if (splitter.takes_bytes()) RETURN_IF_ERROR(splitter.EndOfContent());
  const std::optional<std::string> line = splitter.TakeLongLine();
  if (!line) return OkStatus();
  DecoderResources resources(container_.engine().memory, container_.work());
  RETURN_IF_ERROR(resources.Claim(query::FieldReader::MemoryFor(line->size())));
  return splitter.listener().OnLine(*line);
}

// The parser of a long line may need the memory of a large frame's decoder. With no checkpoints,
// each such line would decode the frame from its front. So twice as many bytes as were decoded in
// vain are copied ahead, which keeps the work linear. The copy only saves time, so it leaves most
// of the disk to the query's result.
void LineScanner::CopyAheadIfDecoderStartedOver(uint64_t position) {
  constexpr uint64_t kWorthACopy = 8 * kMiB;
  constexpr uint64_t kLargestCopy = kGiB;
  const uint64_t in_vain = BytesDecodedInVain();
  const uint64_t wasted = in_vain - in_vain_at_last_long_line_.value_or(in_vain);
  in_vain_at_last_long_line_ = in_vain;
  if (wasted < kWorthACopy) return;
  copy_.reset();
  const uint64_t size = std::min({2 * wasted, kLargestCopy, FreeTemporarySpace() / 4});
  if (size < kWorthACopy) return;
  const uint64_t end = std::min(position + size, content_.readable_size());
  const SpillPtr spill = MakeTempSpill();
  const Status copied = container_.Read(
      content_, position, end, [&](ByteSpan bytes) { return spill->Append(bytes).status(); });
  in_vain_at_last_long_line_ = BytesDecodedInVain();
  // A copy that ends at damage is good so far. One that has filled the disk must free it again.
  if (!copied.ok() && !IsPermanent(copied)) return;
  copy_.emplace(ByteSourcePtr(spill));
  copy_begin_ = position;
  copy_end_ = position + spill->size();
}

uint64_t LineScanner::BytesDecodedInVain() const {
  const SeekIndexPtr index = content_.SliceAt(0).index;
  return index == nullptr ? 0 : index->stream_indexes->bytes_decoded_in_vain.load();
}

bool LineScanner::HasBytesFor(const LineSplitter& splitter) const {
  return splitter.takes_bytes() && splitter.position() < content_.readable_size();
}

Status LineScanner::Feed(LineSplitter& splitter) {
  const uint64_t position = splitter.position();
  const uint64_t end = splitter.range_end();
  // The end of the last line is sought in steps, which start no read-ahead.
  const uint64_t until =
      position < end ? end : position + std::clamp(position - end, 4 * kKiB, kMiB);
  Status added;
  Status read = ReadSome(position, std::min(until, content_.readable_size()), [&](ByteSpan bytes) {
    added = splitter.Add(bytes);
    return added.ok() && splitter.takes_bytes() ? Container::SinkAction::kContinue
                                                : Container::SinkAction::kStop;
  });
  RETURN_IF_ERROR(added);
  if (read.ok() || !IsPermanent(read)) return read;
  splitter.SkipDamage(read, EndOfPieceAt(content_, splitter.position()));
  return OkStatus();
}

Status LineScanner::Scan(LineSplitter& splitter) {
  while (HasBytesFor(splitter)) {
    RETURN_IF_ERROR(Feed(splitter));
    if (splitter.has_long_line()) RETURN_IF_ERROR(FinishLongLine(splitter));
  }
  return splitter.EndOfContent();
}

}  // namespace framefs
