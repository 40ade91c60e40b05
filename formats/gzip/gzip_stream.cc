#include "formats/gzip/gzip_stream.h"

#include <isa-l/igzip_lib.h>
#include <libdeflate.h>
#include <zlib.h>

#include "formats/core/limits.h"
#include "formats/stream/codec_stream.h"

namespace framefs::gzip {
namespace {

constexpr size_t kWindowSize = 32 * kKiB;
constexpr size_t kTrailerSize = 8;

// A checkpoint's state. A DEFLATE block may start at any bit.
struct DeflateState {
  uint32_t crc;
  uint16_t bit_count;  // of the byte before, that belong to the next block
  uint16_t bits;
};

// The size of the header that `bytes` start with. Nothing if they end within it.
StatusOr<std::optional<size_t>> HeaderSize(ByteSpan bytes) {
  enum Flag : unsigned { kHeaderCrc = 2, kExtra = 4, kName = 8, kComment = 16, kReserved = 0xe0 };
  ByteReader fields(bytes);
  const absl::string_view magic = fields.Text(kMagic.size());
  const unsigned flags = fields.Le<uint8_t>();
  if (fields.ok() && (magic != kMagic || (flags & kReserved) != 0))
    return Damage("invalid gzip header");
  fields.Take(6);
  if ((flags & kExtra) != 0) fields.Take(fields.Le<uint16_t>());
  for (const unsigned text : {kName, kComment}) {
    while ((flags & text) != 0 && fields.Le<uint8_t>() != 0) {
    }
  }
  if ((flags & kHeaderCrc) != 0) fields.Take(2);
  if (!fields.ok()) return std::nullopt;
  return bytes.size() - fields.rest().size();
}

class GzipStream : public stream::CodecStream {
 public:
  GzipStream(const StoredRange& range, StreamStart start, DecoderLimits& limits)
      : CodecStream(range, start, limits) {}

  // The data has no header and no trailer, and `crc` stands in for the latter.
  void BeRaw(uint32_t crc) { stated_crc_ = crc; }

  Status Resume(const Checkpoint& checkpoint) {
    ByteReader state(checkpoint.state);
    const auto deflate = state.Le<DeflateState>();
    if (!state.ok() || deflate.bit_count > 7 || deflate.bits >> deflate.bit_count != 0 ||
        checkpoint.window.size() > kWindowSize) {
      return stream::BadCheckpoint();
    }
    return StartBlocks(deflate, AsBytes(checkpoint.window));
  }

 protected:
  virtual Status Reset(const DeflateState& deflate, ByteSpan window) = 0;
  // kEnd is the end of the DEFLATE data.
  virtual Step Inflate(ByteSpan stored, MutableBytes room) = 0;

  Status Invalid(absl::string_view what) const {
    return Damage(stated_crc_ ? "DEFLATE: " : "gzip: ", what);
  }

  uint32_t crc_ = 0;
  uint64_t member_start_ = 0;

 private:
  enum class Stage { kHeader, kBlocks, kTrailer };

  Status StartBlocks(const DeflateState& deflate, ByteSpan window) {
    stage_ = Stage::kBlocks;
    crc_ = deflate.crc;
    RETURN_IF_ERROR(Claim(128 * kKiB));
    return Reset(deflate, window);
  }

  StatusOr<Step> Decode(MutableBytes room) final {
    if (stage_ == Stage::kHeader) return TakeHeader();
    if (stage_ == Stage::kTrailer) return TakeTrailer();
    ASSIGN_OR_RETURN(const ByteSpan stored, PeekSome());
    Step step = Inflate(stored, room);
    if (step.next == Step::Next::kEnd) {
      // Without checks, the hashes of the caller know where the member ends.
      if (!checks()) return step;
      stage_ = Stage::kTrailer;
      step.next = Step::Next::kMore;
    } else if (stored.empty() && step.bytes.empty() && step.failure.ok()) {
      return NeedsInput();
    }
    return step;
  }

  StatusOr<Step> TakeHeader() {
    if (stated_crc_) {
      RETURN_IF_ERROR(StartBlocks({}, {}));
      return Step();
    }
    for (size_t wanted = 256;; wanted *= 8) {
      ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(wanted));
      ASSIGN_OR_RETURN(const std::optional<size_t> size, HeaderSize(bytes));
      if (size) {
        Skip(*size);
        member_start_ = produced();
        RETURN_IF_ERROR(StartBlocks({}, {}));
        return Step();
      }
      if (bytes.size() < wanted) return NeedsInput();
      if (wanted >= kMiB) return Damage("its gzip header has no end");
    }
  }

  StatusOr<Step> TakeTrailer() {
    if (stated_crc_) {
      RETURN_IF_ERROR(stream::CheckCrc(*stated_crc_, crc_));
      return Step{.next = Step::Next::kEnd};
    }
    ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(kTrailerSize));
    if (bytes.size() < kTrailerSize) return NeedsInput();
    Skip(kTrailerSize);
    ByteReader fields(bytes);
    if (fields.Le<uint32_t>() != crc_) return WrongCrc();
    if (fields.Le<uint32_t>() != static_cast<uint32_t>(produced() - member_start_)) {
      return Damage("gzip: the data does not have the size that its trailer states");
    }
    stage_ = Stage::kHeader;
    const bool ends = range().may_be_cut || source_position() == range().end;
    return Step{.next = ends ? Step::Next::kEnd : Step::Next::kMore};
  }

  Stage stage_ = Stage::kHeader;
  std::optional<uint32_t> stated_crc_;  // only for raw data
};

class ZlibStream final : public GzipStream {
 public:
  ZlibStream(const StoredRange& range, StreamStart start, DecoderLimits& limits)
      : GzipStream(range, start, limits) {
    if (inflateInit2(&zlib_, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  ZlibStream(const ZlibStream&) = delete;
  ZlibStream& operator=(const ZlibStream&) = delete;
  ~ZlibStream() override { inflateEnd(&zlib_); }

  std::optional<CheckpointCost> checkpoint_cost() const override {
    if (member_start_ > 0) return std::nullopt;
    return CheckpointCost{.window = kWindowSize, .percent = 4};
  }

 private:
  Status Reset(const DeflateState& deflate, ByteSpan window) override {
    inflateReset(&zlib_);
    inflatePrime(&zlib_, deflate.bit_count, deflate.bits);
    const bool ok =
        window.empty() ||
        inflateSetDictionary(&zlib_, window.data(), static_cast<uInt>(window.size())) == Z_OK;
    return ok ? OkStatus() : OutOfMemory();
  }

  Step Inflate(ByteSpan stored, MutableBytes room) override {
    zlib_.next_in = const_cast<uint8_t*>(stored.data());
    zlib_.avail_in = static_cast<uInt>(stored.size());
    zlib_.next_out = room.data();
    zlib_.avail_out = static_cast<uInt>(room.size());
    const int result = inflate(&zlib_, Z_BLOCK);
    const size_t used = stored.size() - zlib_.avail_in;
    if (used > 0) last_byte_ = stored[used - 1];
    Skip(used);
    Step step{room.first(room.size() - zlib_.avail_out)};
    if (!step.bytes.empty()) crc_ = libdeflate_crc32(crc_, step.bytes.data(), step.bytes.size());
    if (result == Z_STREAM_END) {
      step.next = Step::Next::kEnd;
    } else if (result == Z_MEM_ERROR) {
      step.failure = OutOfMemory();
    } else if (result != Z_OK && result != Z_BUF_ERROR) {
      step.failure = Invalid(zlib_.msg != nullptr ? zlib_.msg : "invalid data");
    } else if (const std::optional<uint64_t> planned = plan()) {
      ApproachCheckpoint(*planned, produced() + step.bytes.size());
    }
    return step;
  }

  // A checkpoint can lie only between two blocks. This keeps the last such border before the
  // planned offset, or else the first one after it.
  void ApproachCheckpoint(uint64_t planned, uint64_t offset) {
    constexpr int kAtBorder = 128;
    constexpr int kInLastBlock = 64;
    const bool is_at_border = (zlib_.data_type & (kAtBorder | kInLastBlock)) == kAtBorder;
    const bool is_near = offset + kMiB / 2 > planned;
    if (is_at_border && is_near && (offset <= planned || candidate_ == nullptr)) {
      candidate_ = std::make_unique<Checkpoint>(
          Checkpoint{.offset = offset, .source_offset = source_position(), .is_exact = true});
      const auto count = static_cast<uint16_t>(zlib_.data_type & 7);
      AppendLe(candidate_->state,
               DeflateState{crc_, count, static_cast<uint16_t>(last_byte_ >> (8 - count))});
      candidate_->window.resize(kWindowSize);
      uInt size = 0;
      inflateGetDictionary(&zlib_, AsMutableBytes(candidate_->window).data(), &size);
      candidate_->window.resize(size);
    }
    if (offset >= planned && candidate_ != nullptr) FinishPlan(std::move(candidate_));
  }

  z_stream zlib_{};
  uint8_t last_byte_ = 0;
  std::unique_ptr<Checkpoint> candidate_;
};

class IsalStream final : public GzipStream {
 public:
  using GzipStream::GzipStream;

 private:
  Status Reset(const DeflateState& deflate, ByteSpan window) override {
    isal_inflate_init(&isal_);
    isal_.crc_flag = ISAL_DEFLATE;
    isal_.read_in = deflate.bits;
    isal_.read_in_length = deflate.bit_count;
    if (!window.empty()) {
      isal_inflate_set_dict(&isal_, const_cast<uint8_t*>(window.data()),
                            static_cast<uint32_t>(window.size()));
    }
    return OkStatus();
  }

  Step Inflate(ByteSpan stored, MutableBytes room) override {
    isal_.next_in = const_cast<uint8_t*>(stored.data());
    isal_.avail_in = static_cast<uint32_t>(stored.size());
    isal_.next_out = room.data();
    isal_.avail_out = static_cast<uint32_t>(room.size());
    const int result = isal_inflate(&isal_);
    Skip(stored.size() - isal_.avail_in);
    if (result < 0) return {.failure = Invalid("invalid data")};
    return {room.first(room.size() - isal_.avail_out),
            isal_.block_state == ISAL_BLOCK_FINISH ? Step::Next::kEnd : Step::Next::kMore};
  }

  inflate_state isal_;
};

StatusOr<FrameStreamPtr> Open(const StoredRange& range, std::optional<uint32_t> crc_if_raw,
                              StreamStart start, DecoderLimits& limits) {
  std::unique_ptr<GzipStream> stream;
  // ISA-L is much faster, but only zlib can stop between blocks, where checkpoints lie.
  if (start.checks) {
    stream = std::make_unique<ZlibStream>(range, start, limits);
  } else {
    stream = std::make_unique<IsalStream>(range, start, limits);
  }
  if (crc_if_raw) stream->BeRaw(*crc_if_raw);
  if (start.checkpoint != nullptr) RETURN_IF_ERROR(stream->Resume(*start.checkpoint));
  return stream;
}

}  // namespace

StatusOr<FrameStreamPtr> OpenStream(const StoredRange& range, StreamStart start,
                                    DecoderLimits& limits) {
  return Open(range, std::nullopt, start, limits);
}

StatusOr<FrameStreamPtr> OpenRawDeflate(const StoredRange& range, uint32_t crc, StreamStart start,
                                        DecoderLimits& limits) {
  return Open(range, crc, start, limits);
}

}  // namespace framefs::gzip
