#include "formats/bzip2/bzip2_stream.h"

#include <bzlib.h>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "formats/stream/codec_stream.h"

namespace framefs::bzip2 {
namespace {

// Frame::tag has this bit, the bits to drop from the first byte, and those to drop from the last.
constexpr uint64_t kIsBlock = 64;
constexpr uint64_t kDecoderMemory = 4 * kMiB;

class Bzip2Stream final : public stream::CodecStream {
 public:
  Bzip2Stream(const StoredRange& range, DecoderLimits& limits) : CodecStream(range, {}, limits) {}
  Bzip2Stream(const Bzip2Stream&) = delete;
  Bzip2Stream& operator=(const Bzip2Stream&) = delete;
  ~Bzip2Stream() override { BZ2_bzDecompressEnd(&bzip2_); }

  Status Start() {
    return BZ2_bzDecompressInit(&bzip2_, 0, 0) == BZ_OK ? OkStatus() : OutOfMemory();
  }

 private:
  StatusOr<Step> Decode(MutableBytes room) override {
    ASSIGN_OR_RETURN(const ByteSpan stored, PeekSome());
    bzip2_.next_in = const_cast<char*>(AsText(stored).data());
    bzip2_.avail_in = static_cast<unsigned>(stored.size());
    bzip2_.next_out = reinterpret_cast<char*>(room.data());
    bzip2_.avail_out = static_cast<unsigned>(room.size());
    const int result = BZ2_bzDecompress(&bzip2_);
    Skip(stored.size() - bzip2_.avail_in);
    Step step{room.first(room.size() - bzip2_.avail_out)};
    if (result == BZ_STREAM_END) {
      step.next = Step::Next::kEnd;
    } else if (result == BZ_MEM_ERROR) {
      step.failure = OutOfMemory();
    } else if (result != BZ_OK) {
      step.failure = Damage("bzip2: the data is invalid, or does not match its CRC");
    } else if (stored.empty() && step.bytes.empty()) {
      return NeedsInput();
    }
    return step;
  }

  bz_stream bzip2_{};
};

std::string StreamOfBlock(ByteSpan stored, uint64_t tag) {
  const uint64_t first = tag & 7;
  const uint64_t end = std::max(8 * stored.size() - (tag >> 3 & 7), first);
  std::string stream = "BZh9";
  stream.reserve(stored.size() + 16);
  uint64_t pending = 0;
  unsigned pending_count = 0;
  const auto put = [&](uint64_t bits, unsigned count) {
    pending = pending << count | bits;
    for (pending_count += count; pending_count >= 8; pending_count -= 8) {
      stream += static_cast<char>(pending >> (pending_count - 8));
    }
  };
  for (uint64_t bit = first; bit < end; bit += kMagicBits) {
    const auto count = static_cast<unsigned>(std::min<uint64_t>(kMagicBits, end - bit));
    put(BitsAt(stored, bit, count), count);
  }
  // The CRC of a stream of one block is that block's.
  put(kEndMagic, kMagicBits);
  put(BitsAt(stored, first + kMagicBits, kCrcBits), kCrcBits);
  put(0, (8 - pending_count) % 8);
  return stream;
}

// A block's stream refers to its own copy, so its positions must not be taken for the source's.
class BlockStream final : public FrameStream {
 public:
  explicit BlockStream(FrameStreamPtr stream) : stream_(std::move(stream)) {}

  StatusOr<ByteSpan> Next() override { return stream_->Next(); }
  StatusOr<ByteSpan> NextInto(MutableBytes room) override { return stream_->NextInto(room); }

 private:
  const FrameStreamPtr stream_;
};

class Bzip2Codec final : public stream::Codec {
 public:
  Bzip2Codec() : Codec({.name = "bzip2", .magic = "BZh", .allows_any_trailer = true}) {}

  StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t tag, StreamStart start,
                                Workspace workspace) const override {
    if (start.checkpoint != nullptr) return stream::BadCheckpoint();
    RETURN_IF_ERROR(workspace.limits.Claim(kDecoderMemory + kLargestBlock));
    if ((tag & kIsBlock) == 0) return Start(range, workspace.limits);
    if (range.end <= range.begin || range.end - range.begin > kLargestBlock)
      return Damage("bzip2: a block is too long");
    ASSIGN_OR_RETURN(const ByteSpan stored, range.source->Read(range.begin, range.end - range.begin,
                                                               workspace.scratch.packed));
    const auto copy = std::make_shared<StringSource>(StreamOfBlock(stored, tag));
    ASSIGN_OR_RETURN(FrameStreamPtr stream, Start({copy, 0, copy->size()}, workspace.limits));
    return std::make_unique<BlockStream>(std::move(stream));
  }

 private:
  static StatusOr<FrameStreamPtr> Start(const StoredRange& range, DecoderLimits& limits) {
    auto stream = std::make_unique<Bzip2Stream>(range, limits);
    RETURN_IF_ERROR(stream->Start());
    return stream;
  }
};

}  // namespace

bool StartsStream(ByteSpan head) {
  return head.size() >= kHeaderSize && absl::StartsWith(AsText(head), "BZh") && head[3] >= '1' &&
         head[3] <= '9';
}

Frame FrameOfBlock(uint64_t first_bit, uint64_t end_bit) {
  const uint64_t end = (end_bit + 7) / 8;
  return {first_bit / 8, end - first_bit / 8, kUnknownSize,
          kIsBlock | (8 * end - end_bit) << 3 | first_bit % 8};
}

uint64_t BitsAt(ByteSpan bytes, uint64_t bit, unsigned count) {
  uint64_t word = 0;
  if (bit / 8 < bytes.size())
    std::memcpy(&word, &bytes[bit / 8], std::min(sizeof word, bytes.size() - bit / 8));
  return __builtin_bswap64(word) << bit % 8 >> (64 - count);
}

// libbz2 reads a whole block before it writes a byte. With no room to write, it stops right there.
StatusOr<BlockLength> MeasureBlock(const ByteSource& source, uint64_t first_bit,
                                   Workspace workspace) {
  constexpr uint64_t kStep = 4 * kKiB;
  RETURN_IF_ERROR(workspace.limits.Claim(kDecoderMemory));
  bz_stream bzip2{};
  if (BZ2_bzDecompressInit(&bzip2, 0, 0) != BZ_OK) return OutOfMemory();
  const absl::Cleanup end = [&] { BZ2_bzDecompressEnd(&bzip2); };
  char no_room = 0;
  bzip2.next_out = &no_room;
  std::string input = "BZh9";
  BlockLength length;
  for (uint64_t offset = first_bit / 8; offset < source.size() && length.bytes < kLargestBlock;
       offset += kStep) {
    RETURN_IF_ERROR(workspace.limits.Advance(kStep));
    ASSIGN_OR_RETURN(
        const ByteSpan stored,
        source.Read(offset, std::min(kStep + 1, source.size() - offset), workspace.scratch.packed));
    const size_t count = std::min(kStep, stored.size());
    for (size_t i = 0; i < count; ++i)
      input += static_cast<char>(BitsAt(stored, 8 * i + first_bit % 8, 8));
    bzip2.next_in = input.data();
    bzip2.avail_in = static_cast<unsigned>(input.size());
    const int result = BZ2_bzDecompress(&bzip2);
    if (result == BZ_MEM_ERROR) return OutOfMemory();
    length.bytes += count - std::min<uint64_t>(count, bzip2.avail_in);
    length.has_ended = result == BZ_OK && bzip2.avail_in > 0;
    if (result != BZ_OK || length.has_ended) break;
    input.clear();
  }
  return length;
}

stream::CodecPtr MakeCodec() { return std::make_shared<Bzip2Codec>(); }

}  // namespace framefs::bzip2
