#include "fs/query/line_scanner.h"

#include <algorithm>

#include "formats/query/record_matcher.h"

namespace framefs {
namespace {

// It is read a second time, as a thread must not wait for its turn while it pins a piece.
Status ReadLongLineIfAny(OpenContainer& container, const SlicedContent& content,
                         LineSplitter& splitter) {
  const std::optional<LineSplitter::LongLine> place = splitter.TakeLongLine();
  if (!place) return OkStatus();
  if (const Status length = kLineLimit.Check(place->size); !length.ok()) {
    splitter.listener().OnFailure(ErrorAt(length, "byte ", place->start), place->start + 1);
    return OkStatus();
  }
  const MutexLock lock(container.engine().long_line_mutex);
  const Buffer line(place->size);
  uint8_t* filled = line.bytes().data();
  RETURN_IF_ERROR(
      container.Read(content, place->start, place->start + place->size, [&](ByteSpan bytes) {
        filled = std::ranges::copy(bytes, filled).out;
        return OkStatus();
      }));
  DecoderResources resources(container.engine().memory, container.work());
  RETURN_IF_ERROR(resources.Claim(query::FieldReader::MemoryFor(place->size)));
  return splitter.listener().OnLine(AsText(line.bytes()));
}

uint64_t EndOfPieceAt(const SlicedContent& content, uint64_t position) {
  const Slice slice = content.SliceAt(position);
  if (slice.index == nullptr) return slice.end_position();
  return slice.PositionOf(Piece::At(*slice.index, slice.OffsetOf(position)).end());
}

}  // namespace

Status ScanLines(OpenContainer& container, const SlicedContent& content, LineSplitter& splitter) {
  const uint64_t size = content.readable_size();
  const uint64_t end = splitter.range_end();
  while (!splitter.is_done() && splitter.position() < size) {
    const uint64_t position = splitter.position();
    // The end of the last line is sought in steps, which start no read-ahead.
    const uint64_t until =
        position < end ? end : position + std::clamp(position - end, 4 * kKiB, kMiB);
    Status added;
    const Status read =
        container.ReadWhileWanted(content, position, std::min(until, size), [&](ByteSpan bytes) {
          added = splitter.Add(bytes);
          return added.ok() && splitter.takes_bytes() ? Container::SinkAction::kContinue
                                                      : Container::SinkAction::kStop;
        });
    RETURN_IF_ERROR(added);
    if (!IsPermanent(read)) RETURN_IF_ERROR(read);
    if (!read.ok()) splitter.SkipDamage(read, EndOfPieceAt(content, splitter.position()));
    RETURN_IF_ERROR(ReadLongLineIfAny(container, content, splitter));
  }
  RETURN_IF_ERROR(splitter.EndOfContent());
  return ReadLongLineIfAny(container, content, splitter);
}

}  // namespace framefs
