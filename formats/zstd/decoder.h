// libzstd's decoder, in the project's terms.
#pragma once

#include <memory>
#include <optional>

#include "formats/core/limits.h"
#include "formats/core/workspace.h"

struct ZSTD_DCtx_s;
struct ZSTD_DDict_s;

namespace framefs::zstd {

// Not thread-safe.
class Decoder {
 public:
  Decoder();

  // Decodes whole frames and returns their size, or nothing if `out` is too small for them.
  StatusOr<std::optional<uint64_t>> DecodeWhole(ByteSpan packed, MutableBytes out,
                                                const ZSTD_DDict_s* dictionary = nullptr);

  // Starts a frame whose header is ours: it has at least this window, and no size or checksum.
  // `dictionary` may be null, and must outlive the frame.
  Status StartFrame(uint64_t window, const ZSTD_DDict_s* dictionary);
  // Takes at most one block, or a part of a raw one. `out` has room for any block.
  StatusOr<ByteSpan> Feed(ByteSpan stored, MutableBytes out);

 private:
  std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)> context_;
};

// Decodes one frame of unknown size into `buffer`.
StatusOr<ByteSpan> DecodeUnsized(ByteSpan packed, const Limit& limit, Buffer& buffer,
                                 Workspace workspace);

}  // namespace framefs::zstd
