#include "formats/lz4/lz4_stream.h"

#include <lz4.h>

#include "formats/core/running_hash.h"
#include "formats/stream/codec.h"
#include "formats/stream/codec_stream.h"

namespace framefs::lz4 {
namespace {

constexpr size_t kWindowSize = 64 * kKiB;

// A checkpoint has only a window. It is exact unless the frame ends with a checksum.
class Lz4Stream final : public stream::CodecStream {
 public:
  Lz4Stream(const StoredRange& range, StreamStart start, DecoderLimits& limits)
      : CodecStream(range, start, limits) {}

  Status Resume(const Checkpoint& checkpoint) {
    HeaderReader reader(*range().source);
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(range().begin, kLongestHeader));
    ASSIGN_OR_RETURN(const std::optional<Header> header, ParseHeader(bytes));
    if (!header || checkpoint.window.size() > kWindowSize) {
      return stream::BadCheckpoint();
    }
    window_ = checkpoint.window;
    return Start(*header);
  }

  std::optional<CheckpointCost> checkpoint_cost() const override {
    return CheckpointCost{header_.linked ? kWindowSize : 0, 4};
  }

 private:
  Status Start(const Header& header) {
    header_ = header;
    return Claim(2 * header.block_size);
  }

  StatusOr<Step> Decode(MutableBytes room) override {
    if (header_.size == 0) {
      ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(kLongestHeader));
      ASSIGN_OR_RETURN(const std::optional<Header> header, ParseHeader(bytes));
      if (!header) return NeedsInput();
      Skip(header->size);
      RETURN_IF_ERROR(Start(*header));
    }
    ASSIGN_OR_RETURN(const ByteSpan word, Peek(4));
    if (word.empty() && header_.legacy) return Step{.next = Step::Next::kEnd};
    if (word.size() < 4) return NeedsInput();
    // The build of a Linux kernel appends the decoded size. Any other last word starts a cut block.
    if (header_.legacy && source_position() + 4 == range().source->size() &&
        LoadLe<uint32_t>(word.data()) == static_cast<uint32_t>(produced())) {
      return Step{.next = Step::Next::kEnd};
    }
    ASSIGN_OR_RETURN(const std::optional<Block> block,
                     ParseBlock(LoadLe<uint32_t>(word.data()), header_));
    return block ? TakeBlock(*block, room) : TakeEnd();
  }

  StatusOr<Step> TakeBlock(const Block& block, MutableBytes room) {
    if (const std::optional<uint64_t> place = plan();
        place && produced() + header_.block_size > *place && given_ == 0) {
      FinishPlan(std::make_unique<Checkpoint>(Checkpoint{.offset = produced(),
                                                         .source_offset = source_position(),
                                                         .window = window_,
                                                         .is_exact = !header_.has_checksum}));
    }
    ASSIGN_OR_RETURN(const ByteSpan stored, Peek(4 + block.stored_size));
    const ByteSpan payload = stored.subspan(4, std::min(block.payload_size, stored.size() - 4));
    if (stored.size() < 4 + block.stored_size) {
      // A raw block that is cut short still gives its bytes.
      if (!block.raw || payload.size() <= given_) return NeedsInput();
      return Step{payload.subspan(std::exchange(given_, payload.size()))};
    }
    Skip(stored.size());
    if (header_.has_block_checksums &&
        LoadLe<uint32_t>(stored.last(4).data()) != XXH32(payload.data(), payload.size(), 0)) {
      return Damage("lz4: a block does not match its checksum");
    }
    ASSIGN_OR_RETURN(const ByteSpan bytes, block.raw ? payload : Unpack(payload, room));
    if (header_.has_checksum && checks()) hash_.Add(bytes);
    if (header_.linked) {
      absl::StrAppend(&window_, AsText(bytes.last(std::min(bytes.size(), kWindowSize))));
      window_.erase(0, window_.size() - std::min(window_.size(), kWindowSize));
    }
    return Step{bytes.subspan(std::exchange(given_, 0))};
  }

  StatusOr<ByteSpan> Unpack(ByteSpan payload, MutableBytes room) {
    if (room.size() < header_.block_size) room = output_.Reset(header_.block_size);
    const int size = LZ4_decompress_safe_usingDict(
        AsText(payload).data(), reinterpret_cast<char*>(room.data()),
        static_cast<int>(payload.size()), static_cast<int>(header_.block_size), window_.data(),
        static_cast<int>(window_.size()));
    if (size < 0) return Damage("lz4: a block is invalid");
    return ByteSpan(room.first(static_cast<size_t>(size)));
  }

  StatusOr<Step> TakeEnd() {
    const size_t size = header_.end_size();
    ASSIGN_OR_RETURN(const ByteSpan bytes, Peek(size));
    if (bytes.size() < size) return NeedsInput();
    Skip(size);
    if (header_.has_checksum && checks() && LoadLe<uint32_t>(&bytes[4]) != hash_.value()) {
      return Damage("lz4: the data does not match its checksum");
    }
    if (header_.content_size != kUnknownSize && header_.content_size != produced()) {
      return Damage("lz4: the data does not have the size that its header states");
    }
    return Step{.next = Step::Next::kEnd};
  }

  Header header_;
  std::string window_;
  Buffer output_;
  size_t given_ = 0;  // of a raw block that was cut short
  RunningXxh32 hash_;
};

}  // namespace

StatusOr<std::optional<Header>> ParseHeader(ByteSpan bytes) {
  ByteReader fields(bytes);
  const auto magic = fields.Le<uint32_t>();
  if (magic == kLegacyMagic) return Header{.size = 4, .block_size = 8 * kMiB, .legacy = true};
  const unsigned flags = fields.Le<uint8_t>();
  const unsigned sizes = fields.Le<uint8_t>();
  Header header{.block_size = size_t{256} << 2 * (sizes >> 4 & 7),
                .content_size = (flags & 8) != 0 ? fields.Le<uint64_t>() : kUnknownSize,
                .linked = (flags & 0x20) == 0,
                .has_block_checksums = (flags & 0x10) != 0,
                .has_checksum = (flags & 4) != 0};
  fields.Take((flags & 1) != 0 ? 4 : 0);
  const unsigned check = fields.Le<uint8_t>();
  if (!fields.ok()) return std::nullopt;
  header.size = bytes.size() - fields.rest().size();
  if (magic != kMagic || (flags & 0xc2) != 0x40 || (sizes & 0xcf) != 0x40 ||
      check != (XXH32(&bytes[4], header.size - 5, 0) >> 8 & 0xff)) {
    return Damage("invalid lz4 frame header");
  }
  if ((flags & 1) != 0) return Unsupported("lz4 dictionaries are not supported");
  return header;
}

StatusOr<std::optional<Block>> ParseBlock(uint32_t word, const Header& header) {
  constexpr uint32_t kRawBit = 1U << 31;
  if (word == 0) return std::nullopt;
  if (header.legacy) {
    if (word == kLegacyMagic || word == kMagic || stream::IsSkippableMagic(word))
      return std::nullopt;
    if (word <= LZ4_COMPRESSBOUND(8 << 20)) return Block{word, word, false};
  } else if (const size_t size = word & ~kRawBit; size <= header.block_size) {
    return Block{size, size + (header.has_block_checksums ? 4 : 0), (word & kRawBit) != 0};
  }
  return Damage("invalid lz4 block header");
}

StatusOr<FrameStreamPtr> OpenStream(const StoredRange& range, StreamStart start,
                                    DecoderLimits& limits) {
  auto stream = std::make_unique<Lz4Stream>(range, start, limits);
  if (start.checkpoint != nullptr) RETURN_IF_ERROR(stream->Resume(*start.checkpoint));
  return stream;
}

}  // namespace framefs::lz4
