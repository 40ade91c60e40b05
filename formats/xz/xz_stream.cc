#include "formats/xz/xz_stream.h"

#include <array>
#include <cstdlib>

#include "formats/stream/codec_stream.h"

namespace framefs::xz {
namespace {

Status Failure(lzma_ret result) {
  switch (result) {
    case LZMA_OK:
    case LZMA_STREAM_END:
    case LZMA_BUF_ERROR:
      return OkStatus();
    case LZMA_MEM_ERROR:
      return OutOfMemory();
    case LZMA_OPTIONS_ERROR:
      return Unsupported("xz: it uses a filter or an option that liblzma does not support");
    default:
      return Damage("xz: the data is invalid, or does not match its check");
  }
}

class XzStream final : public stream::CodecStream {
 public:
  XzStream(const StoredRange& range, StreamStart start, DecoderLimits& limits)
      : CodecStream(range, start, limits) {}
  XzStream(const XzStream&) = delete;
  XzStream& operator=(const XzStream&) = delete;
  ~XzStream() override {
    for (const lzma_filter& filter : filters_) std::free(filter.options);
  }

  // liblzma stops to ask before it takes more memory than this.
  Status StartStream() { return Failure(lzma_stream_decoder(&lzma_.stream, 1, 0)); }

  Status StartBlock(BlockTag tag) {
    ASSIGN_OR_RETURN(const ByteSpan header, Peek(LZMA_BLOCK_HEADER_SIZE_MAX));
    block_.version = 1;
    block_.header_size = header.empty() ? 0 : (header[0] + 1U) * 4;
    block_.check = static_cast<lzma_check>(tag.check);
    block_.filters = filters_.data();
    if (header.empty() || header[0] == 0 || block_.header_size > header.size())
      return Failure(LZMA_DATA_ERROR);
    RETURN_IF_ERROR(Failure(lzma_block_header_decode(&block_, nullptr, header.data())));
    Skip(block_.header_size);
    // A window need not be larger than the block.
    for (const lzma_filter& filter : filters_) {
      if (filter.id != LZMA_FILTER_LZMA2 || filter.options == nullptr) continue;
      uint32_t& window = static_cast<lzma_options_lzma*>(filter.options)->dict_size;
      window = static_cast<uint32_t>(std::min<uint64_t>(window, uint64_t{1} << tag.size_bits));
    }
    RETURN_IF_ERROR(ClaimForFilters());
    return Failure(lzma_block_decoder(&lzma_.stream, &block_));
  }

  Status StartRawLzma(ByteSpan properties, uint64_t size) {
    filters_[0].id = LZMA_FILTER_LZMA1;
    filters_[1].id = LZMA_VLI_UNKNOWN;
    if (lzma_properties_decode(filters_.data(), nullptr, properties.data(), properties.size()) !=
        LZMA_OK) {
      return Damage("the properties of its LZMA data are invalid");
    }
    auto& options = *static_cast<lzma_options_lzma*>(filters_[0].options);
    options.dict_size = static_cast<uint32_t>(std::min<uint64_t>(options.dict_size, size));
    filters_[0].id = LZMA_FILTER_LZMA1EXT;
    options.ext_flags = LZMA_LZMA1EXT_ALLOW_EOPM;
    options.ext_size_low = static_cast<uint32_t>(size);
    options.ext_size_high = static_cast<uint32_t>(size >> 32);
    RETURN_IF_ERROR(ClaimForFilters());
    return Failure(lzma_raw_decoder(&lzma_.stream, filters_.data()));
  }

 private:
  Status ClaimForFilters() {
    const uint64_t memory = lzma_raw_decoder_memusage(filters_.data());
    return memory == UINT64_MAX ? Failure(LZMA_OPTIONS_ERROR) : ClaimWindow(memory);
  }

  Status ClaimWindow(uint64_t memory) {
    const uint64_t window = memory / kMiB * kMiB;
    RETURN_IF_ERROR(limits().settings().CheckWindow(window, window));
    return Claim(memory);
  }

  StatusOr<Step> Decode(MutableBytes room) override {
    ASSIGN_OR_RETURN(const ByteSpan stored, PeekSome());
    lzma_stream& lzma = lzma_.stream;
    lzma.next_in = stored.data();
    lzma.avail_in = stored.size();
    lzma.next_out = room.data();
    lzma.avail_out = room.size();
    lzma_ret result = lzma_code(&lzma, LZMA_RUN);
    Skip(stored.size() - lzma.avail_in);
    if (result == LZMA_MEMLIMIT_ERROR) {
      RETURN_IF_ERROR(ClaimWindow(lzma_memusage(&lzma)));
      result = lzma_memlimit_set(&lzma, lzma_memusage(&lzma));
    }
    Step step{room.first(room.size() - lzma.avail_out), Step::Next::kMore, Failure(result)};
    if (result == LZMA_DATA_ERROR && filters_[0].id == LZMA_FILTER_LZMA1EXT) {
      step.failure = Damage("its LZMA data is invalid, or not of the stated size");
    } else if (result == LZMA_STREAM_END) {
      step.next = Step::Next::kEnd;
    } else if (stored.empty() && step.bytes.empty() && step.failure.ok()) {
      return NeedsInput();
    }
    return step;
  }

  std::array<lzma_filter, LZMA_FILTERS_MAX + 1> filters_{};
  lzma_block block_{};
  Lzma lzma_;
};

}  // namespace

StatusOr<FrameStreamPtr> OpenStream(const StoredRange& range, uint64_t tag, StreamStart start,
                                    DecoderLimits& limits) {
  if (start.checkpoint != nullptr) return stream::BadCheckpoint();
  auto stream = std::make_unique<XzStream>(range, start, limits);
  RETURN_IF_ERROR(BlockTag::Of(tag).is_block() ? stream->StartBlock(BlockTag::Of(tag))
                                               : stream->StartStream());
  return stream;
}

StatusOr<FrameStreamPtr> OpenRawLzma(const StoredRange& range, ByteSpan properties, uint64_t size,
                                     DecoderLimits& limits) {
  auto stream = std::make_unique<XzStream>(range, StreamStart(), limits);
  RETURN_IF_ERROR(stream->StartRawLzma(properties, size));
  return stream;
}

}  // namespace framefs::xz
