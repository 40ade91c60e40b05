#include "formats/xorb/chunk.h"

#include <lz4frame.h>

#include "formats/core/renderer.h"
#include "formats/simd/bytes_simd.h"

namespace framefs::xorb {
namespace {

class Lz4Context {
 public:
  Lz4Context() {
    LZ4F_dctx* context = nullptr;
    if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)) != 0) {
      throw std::bad_alloc();
    }
    context_.reset(context);
  }

  // Unpacks one frame to the first `size` bytes of `out`.
  Status Unpack(ByteSpan frame, MutableBytes out, size_t size) {
    LZ4F_decompressOptions_t options{};
    options.stableDst = 1;
    size_t written = out.size();
    size_t consumed = frame.size();
    const size_t hint =
        LZ4F_decompress(context_.get(), out.data(), &written, frame.data(), &consumed, &options);
    if (hint == 0 && consumed == frame.size() && written == size) return OkStatus();
    // After a failure, liblz4 1.9.4 keeps the frame's stated size even through a reset.
    *this = Lz4Context();
    if (LZ4F_isError(hint) == 0) return WrongDecodedSize(size);
    const absl::string_view cause = LZ4F_getErrorName(hint);
    return cause == "ERROR_allocation_failed" ? OutOfMemory() : Damage("LZ4: ", cause);
  }

 private:
  std::unique_ptr<LZ4F_dctx, decltype(&LZ4F_freeDecompressionContext)> context_{
      nullptr, LZ4F_freeDecompressionContext};
};

}  // namespace

StatusOr<ChunkHeader> ParseChunkHeader(ByteSpan bytes) {
  ByteReader fields(bytes);
  const auto first = fields.Le<uint32_t>();
  const auto second = fields.Le<uint32_t>();
  if (!fields.ok()) return Damage("the file is cut short in a chunk header");
  const ChunkHeader header{static_cast<Scheme>(second & 0xff), first >> 8, second >> 8};
  const bool valid = (first & 0xff) == 0 && header.scheme <= Scheme::kGroupedLz4 &&
                     header.size >= 1 && header.size <= kLargestChunk && header.payload_size >= 1 &&
                     header.payload_size <= kLargestPayload &&
                     (header.scheme != Scheme::kStored || header.size == header.payload_size);
  if (!valid) return Damage("invalid chunk header");
  return header;
}

Status UnpackChunk(ByteSpan chunk, MutableBytes out, Scratch& scratch) {
  ASSIGN_OR_RETURN(const ChunkHeader header, ParseChunkHeader(chunk));
  const ByteSpan payload = chunk.subspan(kChunkHeaderSize);
  if (header.size != out.size() || header.payload_size != payload.size()) {
    return Damage("its header does not match the index");
  }
  if (header.scheme == Scheme::kStored) {
    std::memcpy(out.data(), payload.data(), out.size());
    return OkStatus();
  }
  auto& lz4 = scratch.Reused<Lz4Context>();
  if (header.scheme == Scheme::kLz4) return lz4.Unpack(payload, out, out.size());
  // Given room for a whole block of the declared size, liblz4 skips a copy of its own.
  const MutableBytes grouped = scratch.unpacked.Reset(kLargestChunk + kLargestPayload);
  RETURN_IF_ERROR(lz4.Unpack(payload, grouped, out.size()));
  UngroupBytes(grouped.first(out.size()), out);
  return OkStatus();
}

}  // namespace framefs::xorb
