#include "formats/core/inflate.h"

#include <algorithm>

#include "formats/core/buffer.h"

namespace framefs {

StatusOr<Buffer> Inflate(ByteSpan packed, DeflateWrapping wrapping, const Limit& limit,
                         uint64_t used, absl::FunctionRef<Status(uint64_t)> claim) {
  RETURN_IF_ERROR(limit.Check(used));
  const DeflateDecoder context;
  const auto unpack = wrapping == DeflateWrapping::kRaw ? libdeflate_deflate_decompress
                                                        : libdeflate_zlib_decompress;
  const uint64_t most = limit.most - used;
  Buffer buffer;
  // libdeflate cannot resume, so a guess that proves too small starts over.
  for (uint64_t guess = 8 * packed.size() + kKiB;; guess *= 4) {
    // The heap maps so large a block anew, so the part that is never written takes no memory.
    const bool is_mapped = std::min(guess, most) > 32 * kMiB;
    RETURN_IF_ERROR(claim((is_mapped ? 1 : 2) * std::min(guess, most)));
    const MutableBytes out = buffer.Reset(std::min(guess, most));
    size_t size = 0;
    const libdeflate_result result =
        unpack(context.get(), packed.data(), packed.size(), out.data(), out.size(), &size);
    buffer.Shorten(size);
    if (result == LIBDEFLATE_SUCCESS)
      return is_mapped ? std::move(buffer) : Buffer::CopyOf(buffer.bytes());
    if (result != LIBDEFLATE_INSUFFICIENT_SPACE) return Damage("invalid DEFLATE data");
    if (guess >= most) return limit.Check(limit.most + 1);
  }
}

}  // namespace framefs
