#include "formats/zstd/decoder.h"

#include <zstd.h>
#include <zstd_errors.h>

#include "formats/zstd/structure.h"

namespace framefs::zstd {
namespace {

Status Failure(size_t code) {
  if (ZSTD_getErrorCode(code) == ZSTD_error_memory_allocation) return OutOfMemory();
  return Damage("zstd: ", ZSTD_getErrorName(code));
}

uint64_t WindowOf(unsigned descriptor) {
  return (kKiB << (descriptor >> 3)) / 8 * (8 + descriptor % 8);
}

}  // namespace

Decoder::Decoder() : context_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
  if (context_ == nullptr) throw std::bad_alloc();
}

StatusOr<std::optional<uint64_t>> Decoder::DecodeWhole(ByteSpan packed, MutableBytes out,
                                                       const ZSTD_DDict* dictionary) {
  const size_t size = ZSTD_decompress_usingDDict(context_.get(), out.data(), out.size(),
                                                 packed.data(), packed.size(), dictionary);
  if (ZSTD_getErrorCode(size) == ZSTD_error_dstSize_tooSmall) return std::nullopt;
  if (ZSTD_isError(size) != 0) return Failure(size);
  return size;
}

Status Decoder::StartFrame(uint64_t window, const ZSTD_DDict* dictionary) {
  // Our own limit applies instead of libzstd's.
  const int most_bits = ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound;
  if (window > uint64_t{1} << most_bits) {
    return Unsupported("its window of ", window, " bytes is more than libzstd can decode");
  }
  ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, most_bits);
  ZSTD_DCtx_refDDict(context_.get(), dictionary);
  unsigned descriptor = 0;
  while (WindowOf(descriptor) < std::max(window, kLargestBlock)) ++descriptor;
  std::string header;
  AppendLe(header, kMagic);
  header += {'\0', static_cast<char>(descriptor)};
  return Feed(AsBytes(header), {}).status();
}

StatusOr<ByteSpan> Decoder::Feed(ByteSpan stored, MutableBytes out) {
  ZSTD_inBuffer input{stored.data(), stored.size(), 0};
  ZSTD_outBuffer output{out.data(), out.size(), 0};
  const size_t hint = ZSTD_decompressStream(context_.get(), &output, &input);
  if (ZSTD_isError(hint) != 0) return Failure(hint);
  if (input.pos < input.size) return Damage("zstd: a block holds too much");
  return ByteSpan(out.first(output.pos));
}

StatusOr<ByteSpan> DecodeUnsized(ByteSpan packed, const Limit& limit, Buffer& buffer,
                                 Workspace workspace) {
  for (uint64_t guess = 64 * kKiB;; guess *= 4) {
    const uint64_t room = std::min(guess, limit.most);
    RETURN_IF_ERROR(workspace.limits.Claim(packed.size() + 2 * room));
    ASSIGN_OR_RETURN(const std::optional<uint64_t> size,
                     workspace.scratch.Reused<Decoder>().DecodeWhole(packed, buffer.Reset(room)));
    if (size) return ByteSpan(buffer.bytes().first(*size));
    if (room == limit.most) return limit.Check(limit.most + 1);
  }
}

}  // namespace framefs::zstd
