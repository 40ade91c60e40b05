#include "formats/core/zstd_codec.h"

#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>

namespace framefs {
namespace {

constexpr size_t kLongestHeader = 18;
constexpr uint64_t kLargestBlock = 128 * kKiB;
constexpr uint64_t kStreamOverhead = 768 * kKiB;  // the context, and our two buffers

struct ReusedContext {
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context{ZSTD_createDCtx(), ZSTD_freeDCtx};

  ReusedContext() {
    if (context == nullptr) throw std::bad_alloc();
  }
};

Status Failure(size_t code) {
  if (ZSTD_getErrorCode(code) == ZSTD_error_memory_allocation) return OutOfMemory();
  return Damage("zstd: ", ZSTD_getErrorName(code));
}

uint64_t ReadContentSize(ByteReader& fields, unsigned code, bool single_segment) {
  switch (code) {
    case 0:
      return single_segment ? fields.Le<uint8_t>() : kUnknownSize;
    case 1:
      return fields.Le<uint16_t>() + uint64_t{256};
    case 2:
      return fields.Le<uint32_t>();
    default:
      return fields.Le<uint64_t>();
  }
}

}  // namespace

// libzstd's own ZSTD_getFrameHeader is outside its stable interface.
StatusOr<ZstdHeader> ReadZstdHeader(HeaderReader& reader, uint64_t offset) {
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(offset, kLongestHeader));
  ByteReader fields(bytes);
  if (fields.Le<uint32_t>() != kZstdMagic && fields.ok()) {
    return Damage("no zstd frame starts at byte ", offset);
  }
  const unsigned descriptor = fields.Le<uint8_t>();
  const bool single_segment = (descriptor & 0x20) != 0;
  ZstdHeader header;
  header.has_checksum = (descriptor & 4) != 0;
  header.window_size = kUnknownSize;
  if (!single_segment) {
    const unsigned window = fields.Le<uint8_t>();
    const uint64_t base = kKiB << (window >> 3);
    header.window_size = base + base / 8 * (window & 7);
  }
  fields.Take((1U << (descriptor & 3)) >> 1);  // the dictionary id
  header.content_size = ReadContentSize(fields, descriptor >> 6, single_segment);
  if (!fields.ok()) return Damage("the file is cut short in the frame header at byte ", offset);
  header.window_size = std::min(header.window_size, header.content_size);
  header.size = bytes.size() - fields.rest().size();
  return header;
}

StatusOr<uint64_t> FindZstdFrameEnd(HeaderReader& reader, uint64_t offset, const ZstdHeader& header,
                                    Supervisor& supervisor) {
  constexpr unsigned kRunBlock = 1;
  constexpr unsigned kReservedBlock = 3;
  uint64_t end = offset + header.size;
  uint64_t most_content = 0;
  for (bool last = false; !last; most_content += kLargestBlock) {
    ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(end, 3));
    const unsigned low = fields.Le<uint8_t>();
    const unsigned block = low | unsigned{fields.Le<uint16_t>()} << 8;
    const unsigned type = block >> 1 & 3;
    if (type == kReservedBlock) return Damage("invalid zstd block header at byte ", end);
    last = (block & 1) != 0;
    end += 3 + (type == kRunBlock ? 1 : block >> 3);
    RETURN_IF_ERROR(supervisor.Advance(0));
  }
  if (header.has_checksum) end += 4;
  RETURN_IF_ERROR(reader.source().CheckRange(offset, end - offset));
  if (header.content_size != kUnknownSize && header.content_size > most_content) {
    RETURN_IF_ERROR(kFrameSizeLimit.Check(header.content_size));
    return Damage("the frame at byte ", offset, " claims ", header.content_size,
                  " bytes, more than its blocks can hold");
  }
  return end;
}

StatusOr<uint64_t> DecodeZstd(ByteSpan packed, MutableBytes out, Scratch& scratch) {
  const size_t size = ZSTD_decompressDCtx(scratch.Reused<ReusedContext>().context.get(), out.data(),
                                          out.size(), packed.data(), packed.size());
  if (ZSTD_getErrorCode(size) == ZSTD_error_dstSize_tooSmall) return kUnknownSize;
  if (ZSTD_isError(size) != 0) return Failure(size);
  return size;
}

ZstdStream::ZstdStream(const Source& source, Supervisor& supervisor)
    : source_(source), supervisor_(supervisor), context_(ZSTD_createDCtx(), ZSTD_freeDCtx) {}

StatusOr<std::unique_ptr<ZstdStream>> ZstdStream::Open(const Source& source, uint64_t offset,
                                                       uint64_t size, Supervisor& supervisor,
                                                       Digest* stored_digest) {
  RETURN_IF_ERROR(source.CheckRange(offset, size));
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(const ZstdHeader header, ReadZstdHeader(reader, offset));
  RETURN_IF_ERROR(kWindowLimit.Check(header.window_size));
  RETURN_IF_ERROR(supervisor.Claim(header.window_size + kStreamOverhead));
  std::unique_ptr<ZstdStream> stream(new ZstdStream(source, supervisor));
  if (stream->context_ == nullptr) return OutOfMemory();
  // Our own limit has been applied. libzstd's would refuse a small frame with a large window field.
  ZSTD_DCtx_setParameter(stream->context_.get(), ZSTD_d_windowLogMax,
                         ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
  stream->stored_digest_ = stored_digest;
  stream->next_offset_ = offset;
  stream->end_offset_ = offset + size;
  stream->memory_ = header.window_size + kStreamOverhead;
  return stream;
}

StatusOr<ByteSpan> ZstdStream::Next() {
  const MutableBytes out = output_.Reset(kLargestBlock);
  while (true) {
    if (unread_.empty() && next_offset_ < end_offset_) {
      const uint64_t size = std::min(kLargestBlock, end_offset_ - next_offset_);
      ASSIGN_OR_RETURN(unread_, source_.Read(next_offset_, size, input_));
      next_offset_ += size;
      if (stored_digest_ != nullptr) stored_digest_->Add(unread_);
    }
    if (ended_) {
      if (unread_.empty()) return ByteSpan();
      return Damage("other data follows the end of its zstd frame");
    }
    ZSTD_inBuffer input{unread_.data(), unread_.size(), 0};
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    const size_t hint = ZSTD_decompressStream(context_.get(), &output, &input);
    if (ZSTD_isError(hint) != 0) return Failure(hint);
    ended_ = hint == 0;
    unread_ = unread_.subspan(input.pos);
    RETURN_IF_ERROR(supervisor_.Advance(std::max(output.pos, input.pos)));
    if (output.pos > 0) return ByteSpan(out.first(output.pos));
    if (input.pos == 0 && !ended_) return Damage("its zstd frame is cut short");
  }
}

}  // namespace framefs
