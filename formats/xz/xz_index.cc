#include "formats/xz/xz_index.h"

#include <algorithm>
#include <bit>

#include "formats/xz/xz_stream.h"

namespace framefs::xz {
namespace {

constexpr uint64_t kHeaderSize = LZMA_STREAM_HEADER_SIZE;  // and that of the footer
constexpr uint64_t kReadSize = 8 * kKiB;

struct FreeIndex {
  void operator()(lzma_index* index) const { lzma_index_end(index, nullptr); }
};
using IndexPtr = std::unique_ptr<lzma_index, FreeIndex>;

// liblzma's lzma_file_info_decoder does the same, but in time that is quadratic in the number of
// streams. Not thread-safe.
class BackwardWalk {
 public:
  BackwardWalk(const ByteSource& source, uint64_t begin, Layout& layout, DecoderLimits& limits)
      : reader_(source), begin_(begin), layout_(layout), limits_(limits) {}

  // Adds the blocks last first.
  StatusOr<uint64_t> Run(uint64_t end) {
    while (end > begin_) {
      RETURN_IF_ERROR(limits_.Advance(0));
      ASSIGN_OR_RETURN(const uint64_t stream_end, SkipPaddingBefore(end));
      ASSIGN_OR_RETURN(const std::optional<uint64_t> start, AddStreamBefore(stream_end));
      if (!start) break;
      end = *start;
    }
    return end;
  }

 private:
  // HeaderReader keeps what follows an offset, so this has it read what comes before one.
  StatusOr<ByteSpan> BytesBefore(uint64_t end, uint64_t size) {
    const uint64_t start = std::max((end - size) / kReadSize * kReadSize, begin_);
    ASSIGN_OR_RETURN(const ByteReader bytes, reader_.Fields(start, end - start));
    return bytes.rest().last(size);
  }

  StatusOr<uint64_t> SkipPaddingBefore(uint64_t end) {
    for (; end - begin_ >= sizeof(uint32_t); end -= sizeof(uint32_t)) {
      if (end % kReadSize < sizeof(uint32_t)) RETURN_IF_ERROR(limits_.Advance(0));
      ASSIGN_OR_RETURN(const ByteSpan word, BytesBefore(end, sizeof(uint32_t)));
      if (LoadLe<uint32_t>(word.data()) != 0) break;
    }
    return end;
  }

  // Returns where the stream starts. Nothing if no whole one ends at `end`.
  StatusOr<std::optional<uint64_t>> AddStreamBefore(uint64_t end) {
    if (end - begin_ < 2 * kHeaderSize) return std::nullopt;
    lzma_stream_flags footer{};
    ASSIGN_OR_RETURN(const ByteSpan footer_bytes, BytesBefore(end, kHeaderSize));
    if (lzma_stream_footer_decode(&footer, footer_bytes.data()) != LZMA_OK ||
        footer.backward_size > end - begin_ - 2 * kHeaderSize) {
      return std::nullopt;
    }
    const uint64_t index_end = end - kHeaderSize;
    ASSIGN_OR_RETURN(const IndexPtr index, ReadIndex(index_end - footer.backward_size, index_end));
    if (index == nullptr || lzma_index_stream_size(index.get()) > end - begin_) return std::nullopt;
    const uint64_t start = end - lzma_index_stream_size(index.get());
    lzma_stream_flags header{};
    ASSIGN_OR_RETURN(const ByteSpan header_bytes, BytesBefore(start + kHeaderSize, kHeaderSize));
    if (lzma_stream_header_decode(&header, header_bytes.data()) != LZMA_OK ||
        lzma_stream_flags_compare(&header, &footer) != LZMA_OK) {
      return std::nullopt;
    }
    RETURN_IF_ERROR(AddBlocks(*index, start, header.check));
    return start;
  }

  // Null unless a valid index fills exactly that range.
  StatusOr<IndexPtr> ReadIndex(uint64_t offset, uint64_t end) {
    const uint64_t most_memory = lzma_index_memusage(1, kFrameCountLimit.most) * 2;
    lzma_index* index = nullptr;
    Lzma lzma;
    lzma_ret result = lzma_index_decoder(&lzma.stream, &index, 128 * kKiB);
    while (result == LZMA_OK && offset < end) {
      RETURN_IF_ERROR(limits_.Advance(0));
      ASSIGN_OR_RETURN(const ByteReader bytes,
                       reader_.Fields(offset, std::min(kReadSize, end - offset)));
      lzma.stream.next_in = bytes.rest().data();
      lzma.stream.avail_in = bytes.rest().size();
      result = lzma_code(&lzma.stream, LZMA_RUN);
      offset += bytes.rest().size() - lzma.stream.avail_in;
      const uint64_t needed = result == LZMA_MEMLIMIT_ERROR ? lzma_memusage(&lzma.stream) : 0;
      if (needed > 0 && needed <= most_memory) {
        RETURN_IF_ERROR(limits_.Claim(needed));
        result = lzma_memlimit_set(&lzma.stream, needed);
      }
    }
    if (result == LZMA_MEM_ERROR) return OutOfMemory();
    IndexPtr whole(result == LZMA_STREAM_END ? index : nullptr);
    if (offset != end) whole.reset();
    return whole;
  }

  Status AddBlocks(const lzma_index& index, uint64_t stream_start, lzma_check check) {
    const auto earlier_count = static_cast<ptrdiff_t>(layout_.frames.size());
    lzma_index_iter at;
    lzma_index_iter_init(&at, &index);
    while (lzma_index_iter_next(&at, LZMA_INDEX_ITER_NONEMPTY_BLOCK) == 0) {
      const BlockTag tag{static_cast<uint8_t>(check),
                         static_cast<uint8_t>(std::bit_width(at.block.uncompressed_size))};
      RETURN_IF_ERROR(layout_.Add({stream_start + at.block.compressed_stream_offset,
                                   at.block.total_size, at.block.uncompressed_size, tag.value()}));
    }
    std::reverse(layout_.frames.begin() + earlier_count, layout_.frames.end());
    return OkStatus();
  }

  HeaderReader reader_;
  const uint64_t begin_;
  Layout& layout_;
  DecoderLimits& limits_;
};

}  // namespace

StatusOr<uint64_t> AddBlocksByIndexes(const ByteSource& source, uint64_t begin, uint64_t end,
                                      Layout& layout, DecoderLimits& limits) {
  std::vector<Frame>& frames = layout.frames;
  const size_t earlier_count = frames.size();
  ASSIGN_OR_RETURN(const uint64_t reached, BackwardWalk(source, begin, layout, limits).Run(end));
  if (reached != begin) frames.resize(earlier_count);
  std::reverse(frames.begin() + static_cast<ptrdiff_t>(earlier_count), frames.end());
  return reached;
}

}  // namespace framefs::xz
