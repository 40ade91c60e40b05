#include "formats/bundle/zstd_renderer.h"

#include <xxhash.h>

#include "formats/bundle/scan.h"
#include "formats/core/zstd_codec.h"

namespace framefs::bundle {
namespace {

Status CheckTableChecksum(uint64_t tag, XXH64_hash_t actual) {
  if (static_cast<uint32_t>(tag) == static_cast<uint32_t>(actual)) return OkStatus();
  return Damage("it does not match its checksum in the seek table");
}

class TableCheckedStream final : public FrameStream {
 public:
  TableCheckedStream(FrameStreamPtr stream, uint64_t tag) : stream_(std::move(stream)), tag_(tag) {
    if (hash_ == nullptr) throw std::bad_alloc();
    XXH64_reset(hash_.get(), 0);
  }

  StatusOr<ByteSpan> Next() override {
    ASSIGN_OR_RETURN(const ByteSpan bytes, stream_->Next());
    if (bytes.empty()) RETURN_IF_ERROR(CheckTableChecksum(tag_, XXH64_digest(hash_.get())));
    XXH64_update(hash_.get(), bytes.data(), bytes.size());
    return bytes;
  }

 private:
  FrameStreamPtr stream_;
  uint64_t tag_;
  std::unique_ptr<XXH64_state_t, decltype(&XXH64_freeState)> hash_{XXH64_createState(),
                                                                   XXH64_freeState};
};

}  // namespace

StatusOr<uint64_t> ZstdRenderer::DecodeInto(size_t index, MutableBytes out, Workspace work) const {
  const Frame& stored = frame(index);

  ASSIGN_OR_RETURN(const ByteSpan packed, ReadStored(index, work));
  ASSIGN_OR_RETURN(const uint64_t size, DecodeZstd(packed, out, work.scratch));
  if (size != kUnknownSize && (stored.tag & kHasTableChecksum) != 0) {
    RETURN_IF_ERROR(CheckTableChecksum(stored.tag, XXH64(out.data(), size, 0)));
  }
  return size;
}

StatusOr<Measurement> ZstdRenderer::Measure(size_t index, Workspace work) const {
  // A small frame needs no window if it is decoded in one call.
  constexpr uint64_t kSmallFrame = kMiB;
  if (frame(index).source_size <= kSmallFrame / 8) {
    const MutableBytes out = work.scratch.unpacked.Reset(kSmallFrame);
    ASSIGN_OR_RETURN(const uint64_t size, DecodeInto(index, out, work));
    if (size != kUnknownSize) {
      RETURN_IF_ERROR(work.supervisor.Advance(size));
      return Measurement{.size = size, .output = std::string(AsText(out.first(size)))};
    }
  }
  return Renderer::Measure(index, work);
}

Status ZstdRenderer::Decode(size_t index, MutableBytes out, Workspace work) const {
  ASSIGN_OR_RETURN(const uint64_t size, DecodeInto(index, out, work));
  return size == out.size() ? OkStatus() : WrongDecodedSize(out.size());
}

StatusOr<FrameStreamPtr> ZstdRenderer::Stream(size_t index, Workspace work) const {
  const Frame& stored = frame(index);
  ASSIGN_OR_RETURN(FrameStreamPtr stream, ZstdStream::Open(source(), stored.source_offset,
                                                           stored.source_size, work.supervisor));
  if ((stored.tag & kHasTableChecksum) == 0) return stream;
  return std::make_unique<TableCheckedStream>(std::move(stream), stored.tag);
}

}  // namespace framefs::bundle
