// zstd frames (RFC 8878): finding their ends without decoding, and decoding them through libzstd.
#pragma once

#include <memory>

#include "formats/core/digest.h"
#include "formats/core/renderer.h"

struct ZSTD_DCtx_s;

namespace framefs {

inline constexpr uint32_t kZstdMagic = 0xfd2fb528;

inline bool IsSkippableMagic(uint32_t magic) { return (magic & ~0xfU) == 0x184d2a50; }

struct ZstdHeader {
  uint64_t size = 0;                     // of the header itself
  uint64_t content_size = kUnknownSize;  // decoded
  uint64_t window_size = 0;
  bool has_checksum = false;
};

// The header of the data frame at `offset`.
StatusOr<ZstdHeader> ReadZstdHeader(HeaderReader& reader, uint64_t offset);

// The offset just past the data frame at `offset`, found from its block headers.
StatusOr<uint64_t> FindZstdFrameEnd(HeaderReader& reader, uint64_t offset, const ZstdHeader& header,
                                    Supervisor& supervisor);

// Decodes whole frames and returns their size, or kUnknownSize if `out` is too small for them.
StatusOr<uint64_t> DecodeZstd(ByteSpan packed, MutableBytes out, Scratch& scratch);

// Decodes the one frame that fills a range of a source, in bounded memory. Not thread-safe.
class ZstdStream final : public FrameStream {
 public:
  // If `stored_digest` is not null, it gets the stored bytes as they are read.
  static StatusOr<std::unique_ptr<ZstdStream>> Open(const Source& source, uint64_t offset,
                                                    uint64_t size, Supervisor& supervisor,
                                                    Digest* stored_digest = nullptr);

  StatusOr<ByteSpan> Next() override;

  // What it has claimed from its supervisor.
  uint64_t memory() const { return memory_; }

 private:
  ZstdStream(const Source& source, Supervisor& supervisor);

  const Source& source_;
  Supervisor& supervisor_;
  Digest* stored_digest_ = nullptr;
  std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)> context_;
  uint64_t next_offset_ = 0;
  uint64_t end_offset_ = 0;
  uint64_t memory_ = 0;
  Buffer input_;
  Buffer output_;
  ByteSpan unread_;
  bool ended_ = false;
};

}  // namespace framefs
