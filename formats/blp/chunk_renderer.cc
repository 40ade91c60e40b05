#include "formats/blp/chunk_renderer.h"

#include <blosc.h>

#include <algorithm>
#include <vector>

namespace framefs::blp {
namespace {

static_assert(sizeof(ChunkHeader) == ChunkHeader::kSize);

constexpr uint8_t kStored = 0x02;
constexpr uint8_t kUnsplit = 0x10;

DigestKind ChecksumOf(const Frame& frame) {
  return static_cast<DigestKind>(std::min(frame.tag, static_cast<uint64_t>(DigestKind::kSha512)));
}

StatusOr<ChunkHeader> HeaderOf(const Frame& frame, ByteSpan start) {
  if (frame.source_size == 0)
    return Damage("it is missing: the file is cut short or damaged before it");
  ASSIGN_OR_RETURN(const ChunkHeader header, ChunkHeader::Parse(start));
  if (header.size != frame.size) return WrongDecodedSize(frame.size);
  if (header.stored_size + DigestSize(ChecksumOf(frame)) > frame.source_size) {
    return Damage("it is longer than its place in the file");
  }
  return header;
}

Status CheckDigest(DigestKind kind, absl::string_view stated, absl::string_view actual) {
  return stated == actual ? OkStatus() : Damage("it does not match its ", DigestName(kind));
}

// `chunk` is exactly as long as its header says, which c-blosc takes on trust.
Status Decompress(ByteSpan chunk, MutableBytes out) {
  const int size = blosc_decompress_ctx(chunk.data(), out.data(), out.size(), 1);
  if (size < 0) return Damage("c-blosc cannot decode it (error ", size, ")");
  return static_cast<size_t>(size) == out.size() ? OkStatus() : WrongDecodedSize(out.size());
}

// Decodes a large chunk block by block, by handing c-blosc each block as a chunk of its own.
class BlockStream final : public FrameStream {
 public:
  BlockStream(const ByteSource& source, uint64_t offset, ChunkHeader header, Workspace workspace)
      : source_(source), offset_(offset), header_(header), workspace_(workspace) {}

  Status Start() {
    if (is_stored()) {
      header_.block_size = 256 * kKiB;
      if (header_.stored_size - ChunkHeader::kSize == header_.size) return OkStatus();
      return WrongDecodedSize(header_.size);
    }
    if (header_.block_size == 0) return Damage("its block size is 0");
    RETURN_IF_ERROR(kBloscBlockLimit.Check(header_.block_size));
    const uint64_t count = (uint64_t{header_.size} + header_.block_size - 1) / header_.block_size;
    RETURN_IF_ERROR(kFrameCountLimit.Check(count));
    if (ChunkHeader::kSize + 4 * count > header_.stored_size)
      return Damage("its block table is cut");
    RETURN_IF_ERROR(workspace_.limits.Claim(4 * uint64_t{header_.block_size} + 8 * count));
    starts_.resize(count);
    RETURN_IF_ERROR(source_.Read(offset_ + ChunkHeader::kSize,
                                 {reinterpret_cast<uint8_t*>(starts_.data()), 4 * count}));
    // Threads write blocks as they finish them, so a block ends at the next higher start.
    borders_ = starts_;
    borders_.push_back(header_.stored_size);
    std::ranges::sort(borders_);
    return borders_.back() == header_.stored_size ? OkStatus()
                                                  : Damage("a block starts outside it");
  }

  StatusOr<ByteSpan> Next() override {
    const uint32_t size = std::min(header_.block_size, header_.size - done_);
    if (size == 0) return ByteSpan();
    RETURN_IF_ERROR(workspace_.limits.Advance(size));
    const MutableBytes out = workspace_.scratch.unpacked.Reset(size);
    RETURN_IF_ERROR(is_stored() ? source_.Read(offset_ + ChunkHeader::kSize + done_, out)
                                : DecodeBlock(starts_[done_ / header_.block_size], out));
    done_ += size;
    return ByteSpan(out);
  }

 private:
  bool is_stored() const { return (header_.flags & kStored) != 0; }

  Status DecodeBlock(uint32_t start, MutableBytes out) const {
    constexpr uint32_t kDataStart = ChunkHeader::kSize + 4;
    const auto end = std::ranges::upper_bound(borders_, start);
    if (end == borders_.end()) return Damage("a block starts outside it");
    // A stream that would not shrink is stored, with 4 bytes of length.
    const uint32_t stored_size = std::min<uint32_t>(*end - start, header_.block_size + 4 * 255);
    ChunkHeader single = header_;
    if (out.size() < header_.block_size) single.flags |= kUnsplit;
    single.size = single.block_size = static_cast<uint32_t>(out.size());
    single.stored_size = kDataStart + stored_size;
    const MutableBytes chunk = workspace_.scratch.packed.Reset(single.stored_size);
    std::memcpy(chunk.data(), &single, sizeof single);
    std::memcpy(&chunk[sizeof single], &kDataStart, sizeof kDataStart);
    RETURN_IF_ERROR(source_.Read(offset_ + start, chunk.subspan(kDataStart)));
    return Decompress(chunk, out);
  }

  const ByteSource& source_;
  const uint64_t offset_;
  ChunkHeader header_;
  const Workspace workspace_;
  std::vector<uint32_t> starts_;
  std::vector<uint32_t> borders_;
  uint32_t done_ = 0;
};

}  // namespace

StatusOr<ChunkHeader> ChunkHeader::Parse(ByteSpan bytes) {
  ByteReader fields(bytes);
  const auto header = fields.Le<ChunkHeader>();
  if (!fields.ok()) return Damage("the file is cut short in a chunk header");
  if (header.version == 0 || header.version > BLOSC_VERSION_FORMAT || header.stored_size < kSize ||
      header.stored_size > INT32_MAX || header.size > BLOSC_MAX_BUFFERSIZE ||
      (header.size == 0 && header.stored_size != kSize)) {
    return Damage("invalid Blosc header");
  }
  return header;
}

Status ChunkRenderer::Decode(size_t index, MutableBytes out, Workspace workspace) const {
  const Frame& stored = frame(index);

  ASSIGN_OR_RETURN(const ByteSpan bytes, ReadStored(index, workspace));
  ASSIGN_OR_RETURN(const ChunkHeader header, HeaderOf(stored, bytes));
  const ByteSpan chunk = bytes.first(header.stored_size);
  const DigestKind kind = ChecksumOf(stored);
  RETURN_IF_ERROR(CheckDigest(kind, AsText(bytes.subspan(chunk.size(), DigestSize(kind))),
                              Digest::Of(kind, chunk)));
  return Decompress(chunk, out);
}

StatusOr<FrameStreamPtr> ChunkRenderer::Stream(size_t index, StreamStart,
                                               Workspace workspace) const {
  const Frame& stored = frame(index);
  HeaderReader reader(source());
  ASSIGN_OR_RETURN(const ByteSpan start, reader.Peek(stored.source_offset, ChunkHeader::kSize));
  ASSIGN_OR_RETURN(const ChunkHeader header, HeaderOf(stored, start));
  if (const DigestKind kind = ChecksumOf(stored); kind != DigestKind::kNone) {
    Digest digest(kind);
    RETURN_IF_ERROR(
        source().ReadInSteps(stored.source_offset, header.stored_size, [&](ByteSpan step) {
          digest.Add(step);
          return workspace.limits.Advance(0);
        }));
    ASSIGN_OR_RETURN(
        const std::string stated,
        source().ReadString(stored.source_offset + header.stored_size, DigestSize(kind)));
    RETURN_IF_ERROR(CheckDigest(kind, stated, digest.Finish()));
  }
  auto stream = std::make_unique<BlockStream>(source(), stored.source_offset, header, workspace);
  RETURN_IF_ERROR(stream->Start());
  return stream;
}

}  // namespace framefs::blp
