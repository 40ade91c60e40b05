#include "formats/blp/scan.h"

#include "formats/blp/chunk_renderer.h"
#include "formats/blp/header.h"

namespace framefs::blp {
namespace {

// The chunk at `offset`, as its own header describes it.
StatusOr<Frame> ChunkAt(HeaderReader& reader, const Header& file, uint64_t offset) {
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, ChunkHeader::kSize));
  ASSIGN_OR_RETURN(const ChunkHeader header, ChunkHeader::Parse(bytes));
  const uint64_t stored_size = header.stored_size + DigestSize(file.checksum);
  RETURN_IF_ERROR(reader.source().CheckRange(offset, stored_size));
  return Frame{offset, stored_size, header.size, static_cast<uint64_t>(file.checksum)};
}

// Only the chunks know their sizes, so the view stops at the first that cannot be found.
StatusOr<Layout> ScanUnsized(const ByteSource& source, const Header& file, DecoderLimits& limits) {
  HeaderReader reader(source);
  Layout layout;
  uint64_t offset = file.chunks_start;
  while (file.chunk_count ? layout.frames.size() < *file.chunk_count : offset < source.size()) {
    RETURN_IF_ERROR(limits.Advance(0));
    const StatusOr<Frame> chunk = ChunkAt(reader, file, offset);
    if (absl::IsDataLoss(chunk.status())) {
      layout.StopHere(ErrorAt(chunk.status(), "chunk ", layout.frames.size()));
      return layout;
    }
    RETURN_IF_ERROR(chunk.status());
    RETURN_IF_ERROR(layout.Add(*chunk));
    offset += chunk->source_size;
  }
  // Format 1 cannot be appended to, so it has no stale tail; its chunk count is what is wrong.
  if (file.version == 1 && offset != source.size()) return Damage("data follows its last chunk");
  return layout;
}

// The header gives every chunk's size, so a chunk that cannot be found costs only its own range.
class SizedScan {
 public:
  SizedScan(const ByteSource& source, const Header& file)
      : chunks_(source), table_(source), file_(file) {}

  StatusOr<Layout> Run(DecoderLimits& limits) {
    // Missing chunks beyond this many are merged, as nothing but the header says that they exist.
    constexpr uint64_t kMostMissing = 4096;
    Layout layout;
    uint64_t missing = 0;
    uint64_t covered = 0;
    uint64_t offset = file_.chunks_start;
    for (uint64_t i = 0; i < count_; ++i) {
      RETURN_IF_ERROR(limits.Advance(0));
      const uint64_t size = i + 1 < count_ ? size_ : last_size_;
      if (offset == kLost) {
        ASSIGN_OR_RETURN(offset, ListedOffset(i, file_.chunks_start));
      }
      StatusOr<Frame> chunk =
          offset == kLost ? Damage("it cannot be found") : Locate(i, offset, size);
      offset = chunk.ok() ? chunk->source_offset + chunk->source_size : kLost;
      if (chunk.ok()) {
        // After a lost chunk, the table may lead back to bytes that earlier chunks have.
        covered += chunk->source_size;
        RETURN_IF_ERROR(kChunkOverlapLimit.Check(covered / chunks_.source().size()));
        chunk->size = size;
        RETURN_IF_ERROR(layout.Add(*chunk));
        continue;
      }
      if (!IsPermanent(chunk.status()) || (size == 0 && missing == 0)) {
        return ErrorAt(chunk.status(), "chunk ", i);
      }
      if (missing++ == 0) layout.flaw = std::string(ErrorAt(chunk.status(), "chunk ", i).message());
      if (missing > kMostMissing && !file_.offsets_start) {
        RETURN_IF_ERROR(layout.Add({0, 0, (count_ - i - 1) * size_ + last_size_}));
        break;
      }
      RETURN_IF_ERROR(layout.Add({0, 0, size}));
    }
    return layout;
  }

 private:
  static constexpr uint64_t kLost = 0;  // no chunk starts where the header is

  // What the table says of a chunk, if that lies between `least` and the end of the file.
  StatusOr<uint64_t> ListedOffset(uint64_t chunk, uint64_t least) {
    if (!file_.offsets_start || chunk >= count_) return kLost;
    ASSIGN_OR_RETURN(ByteReader slot, table_.Fields(*file_.offsets_start + 8 * chunk, 8));
    const auto offset = slot.Le<uint64_t>();
    if (offset < least || offset > table_.source().size()) return kLost;
    return offset;
  }

  StatusOr<Frame> Locate(uint64_t chunk, uint64_t offset, uint64_t size) {
    ASSIGN_OR_RETURN(const uint64_t next, ListedOffset(chunk + 1, offset + ChunkHeader::kSize));
    if (next != kLost && size > 0)
      return Frame{offset, next - offset, size, static_cast<uint64_t>(file_.checksum)};
    ASSIGN_OR_RETURN(const Frame frame, ChunkAt(chunks_, file_, offset));
    // No read would ever test the claim that a chunk is empty.
    if (size == 0 && frame.size != 0) return WrongDecodedSize(0);
    return frame;
  }

  HeaderReader chunks_;
  HeaderReader table_;
  const Header& file_;
  const uint64_t count_ = file_.chunk_count.value_or(0);
  const uint64_t size_ = file_.chunk_size.value_or(0);
  const uint64_t last_size_ = file_.last_chunk_size.value_or(0);
};

}  // namespace

StatusOr<Layout> ScanBlp(const ByteSource& source, DecoderLimits& limits) {
  ASSIGN_OR_RETURN(const Header file, ReadHeader(source));
  if (!file.chunk_count || !file.chunk_size || !file.last_chunk_size) {
    return ScanUnsized(source, file, limits);
  }
  if (*file.chunk_count == 0 && *file.last_chunk_size > 0)
    return Damage("its header has no chunks");
  return SizedScan(source, file).Run(limits);
}

}  // namespace framefs::blp
