#include "formats/xz/xz_format.h"

#include <lzma.h>
#include <atomic>

#include "absl/strings/match.h"
#include "formats/stream/scan.h"
#include "formats/stream/stream_format.h"
#include "formats/xz/xz_stream.h"

namespace framefs {

namespace xz {
namespace {

using IndexPtr = std::unique_ptr<lzma_index, void (*)(lzma_index*)>;

// The index of all streams from `begin` up to `end`. Null if any of them is not whole. It is read
// from the end backwards, and `last_sought` is set to about where that got to.
StatusOr<IndexPtr> ReadIndex(HeaderReader& reader, uint64_t begin, uint64_t end,
                             DecoderLimits& limits, uint64_t& last_sought) {
  last_sought = begin;
  lzma_index* index = nullptr;
  Lzma lzma;
  const uint64_t most_memory = lzma_index_memusage(1, kFrameCountLimit.most) * 2;
  lzma_ret result = lzma_file_info_decoder(&lzma.stream, &index, 128 * kKiB, end - begin);
  for (uint64_t offset = begin; result == LZMA_OK && offset < end;) {
    RETURN_IF_ERROR(limits.Advance(0));
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, std::min(8 * kKiB, end - offset)));
    lzma.stream.next_in = bytes.data();
    lzma.stream.avail_in = bytes.size();
    result = lzma_code(&lzma.stream, LZMA_RUN);
    offset += bytes.size() - lzma.stream.avail_in;
    if (result == LZMA_SEEK_NEEDED) {
      last_sought = offset = begin + lzma.stream.seek_pos;
      result = LZMA_OK;
    } else if (const uint64_t needed = 2 * lzma_memusage(&lzma.stream);
               result == LZMA_MEMLIMIT_ERROR && needed <= 2 * most_memory) {
      RETURN_IF_ERROR(limits.Claim(needed));
      result = lzma_memlimit_set(&lzma.stream, needed);
    }
  }
  if (result == LZMA_MEM_ERROR) return OutOfMemory();
  return IndexPtr(result == LZMA_STREAM_END ? index : nullptr,
                  [](lzma_index* whole) { lzma_index_end(whole, nullptr); });
}

// A frame is a block, or a whole stream where the indexes cannot be used.
class XzCodec final : public stream::Codec {
 public:
  XzCodec() : Codec({.name = "xz", .magic = kMagic, .pads_between_streams = true}) {}

  StatusOr<std::optional<uint64_t>> Locate(HeaderReader& reader, uint64_t offset, Layout& layout,
                                           ScanContext& context) const override {
    if (offset < no_index_before_) return std::nullopt;
    // liblzma would refuse padding that does not come in fours.
    ASSIGN_OR_RETURN(uint64_t end, stream::EndOfData(reader, offset));
    const uint64_t tail = std::min(end - offset, kKiB);
    ASSIGN_OR_RETURN(const ByteSpan last, reader.Peek(end - tail, tail));
    end -= tail - (AsText(last).find_last_not_of('\0') + 1);
    std::optional<uint64_t> located;
    RETURN_IF_ERROR(context.ForEach(1, [&](size_t, Workspace work) {
      uint64_t last_sought = 0;
      ASSIGN_OR_RETURN(const IndexPtr index,
                       ReadIndex(reader, offset, end, work.limits, last_sought));
      if (index == nullptr) {
        // liblzma reads 8 KiB at a time, so the broken stream may lie a little further on.
        no_index_before_ = last_sought + 8 * kKiB;
        return OkStatus();
      }
      lzma_index_iter at;
      lzma_index_iter_init(&at, index.get());
      while (lzma_index_iter_next(&at, LZMA_INDEX_ITER_NONEMPTY_BLOCK) == 0) {
        const BlockTag tag{static_cast<uint8_t>(at.stream.flags->check),
                           static_cast<uint8_t>(std::bit_width(at.block.uncompressed_size))};
        RETURN_IF_ERROR(layout.Add({offset + at.block.compressed_file_offset, at.block.total_size,
                                    at.block.uncompressed_size, tag.value()}));
      }
      located = end;
      return OkStatus();
    }));
    return located;
  }

  bool CanContinue(const Layout& earlier) const override {
    return std::ranges::none_of(
        earlier.frames, [](const Frame& frame) { return BlockTag::Of(frame.tag).is_block(); });
  }

  StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t tag, StreamStart start,
                                Workspace work) const override {
    return OpenStream(range, tag, start, work.limits);
  }

 private:
  // Each stream before a broken one would read the indexes of all those after it, in vain.
  mutable std::atomic<uint64_t> no_index_before_ = 0;
};

class Xz final : public stream::StreamFormat {
 public:
  Xz()
      : StreamFormat({.name = "xz",
                      .suffixes = {{".xz", "", NamingGeneration::kNeedsAllFormats},
                                   {".txz", ".tar", NamingGeneration::kNeedsAllFormats},
                                   {".tpxz", ".tar", NamingGeneration::kNeedsAllFormatsLater}}}) {}

  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource&) const override {
    return absl::StartsWith(AsText(head), kMagic) ? ProbeResult::kAppendable
                                                  : ProbeResult::kOtherFormat;
  }

 private:
  stream::CodecPtr CodecFor(const ByteSourcePtr&) const override {
    return std::make_shared<XzCodec>();
  }

  // liblzma decodes a block whose check it cannot compute, and ignores the check.
  StatusOr<bool> IsChecked(HeaderReader& reader, const Frame& frame) const override {
    constexpr size_t kCheckInStreamHeader = 7;
    const BlockTag tag = BlockTag::Of(frame.tag);
    ByteSpan header;
    if (!tag.is_block()) {
      ASSIGN_OR_RETURN(header, reader.Peek(frame.source_offset + kCheckInStreamHeader, 1));
    }
    const auto check = static_cast<lzma_check>(header.empty() ? tag.check : header[0] % 16);
    return check != LZMA_CHECK_NONE && lzma_check_is_supported(check) != 0;
  }
};

}  // namespace
}  // namespace xz

const Format& XzFormat() {
  static const xz::Xz kFormat;
  return kFormat;
}

}  // namespace framefs
