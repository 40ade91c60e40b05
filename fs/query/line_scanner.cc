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

// It is read a second time, as a thread must not wait for its turn while it pins a piece.
Status LineScanner::ReadLongLineIfAny(LineSplitter& splitter) {
  const std::optional<LineSplitter::LongLine> place = splitter.TakeLongLine();
  if (!place) return OkStatus();
  if (const Status length = kLineLimit.Check(place->size); !length.ok()) {
    splitter.listener().OnFailure(ErrorAt(length, "byte ", place->start), place->start + 1);
    return OkStatus();
  }
  CopyAheadIfDecoderStartedOver(place->start);
  const MutexLock lock(container_.engine().long_line_mutex);
  const Buffer line(place->size);
  for (uint64_t filled = 0; filled < place->size;) {
    RETURN_IF_ERROR(
        ReadSome(place->start + filled, place->start + place->size, [&](ByteSpan bytes) {
          std::ranges::copy(bytes, line.bytes().data() + filled);
          filled += bytes.size();
          return Container::SinkAction::kContinue;
        }));
  }
  DecoderResources resources(container_.engine().memory, container_.work());
  RETURN_IF_ERROR(resources.Claim(query::FieldReader::MemoryFor(place->size)));
  return splitter.listener().OnLine(AsText(line.bytes()));
}

// A long line can cost a large frame its decoder: the line's start has left the cache, or the
// parser needs the decoder's memory. With no checkpoints, each such line would decode the frame
// from its front. So twice as many bytes as were decoded in vain are copied ahead, which keeps the
// work linear. The copy only saves time, so it leaves most of the disk to the query's result.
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

Status LineScanner::Scan(LineSplitter& splitter) {
  const uint64_t size = content_.readable_size();
  const uint64_t end = splitter.range_end();
  while (!splitter.is_done() && splitter.position() < size) {
    const uint64_t position = splitter.position();
    // The end of the last line is sought in steps, which start no read-ahead.
    const uint64_t until =
        position < end ? end : position + std::clamp(position - end, 4 * kKiB, kMiB);
    Status added;
    const Status read = ReadSome(position, std::min(until, size), [&](ByteSpan bytes) {
      added = splitter.Add(bytes);
      return added.ok() && splitter.takes_bytes() ? Container::SinkAction::kContinue
                                                  : Container::SinkAction::kStop;
    });
    RETURN_IF_ERROR(added);
    if (!IsPermanent(read)) RETURN_IF_ERROR(read);
    if (!read.ok()) splitter.SkipDamage(read, EndOfPieceAt(content_, splitter.position()));
    RETURN_IF_ERROR(ReadLongLineIfAny(splitter));
  }
  RETURN_IF_ERROR(splitter.EndOfContent());
  return ReadLongLineIfAny(splitter);
}

}  // namespace framefs
