#include "formats/zip/member_stream.h"

#include <libdeflate.h>

#include "formats/bzip2/bzip2_stream.h"
#include "formats/gzip/gzip_stream.h"
#include "formats/stream/codec_stream.h"
#include "formats/xz/xz_stream.h"
#include "formats/zstd/zstd_stream.h"

namespace framefs::zip {
namespace {

// Gives the stored bytes as they are.
class StoredBytesStream final : public stream::CodecStream {
 public:
  StoredBytesStream(const StoredRange& range, DecoderLimits& limits)
      : CodecStream(range, {}, limits) {}

 private:
  StatusOr<Step> Decode(MutableBytes) override {
    ASSIGN_OR_RETURN(const ByteSpan stored, PeekSome());
    Skip(stored.size());
    return Step{stored, stored.empty() ? Step::Next::kEnd : Step::Next::kMore};
  }
};

// The data starts with the version of its writer, and the size of the properties after that.
StatusOr<FrameStreamPtr> OpenLzma(StoredRange range, uint64_t size, DecoderLimits& limits) {
  HeaderReader reader(*range.source);
  ASSIGN_OR_RETURN(const ByteSpan head, reader.Peek(range.begin, 64));
  ByteReader fields(head.first(std::min(head.size(), range.end - range.begin)));
  fields.Take(2);
  const ByteSpan properties = fields.Take(fields.Le<uint16_t>());
  if (!fields.ok()) return Damage("the header of its LZMA data is invalid");
  range.begin += 4 + properties.size();
  return xz::OpenRawLzma(range, properties, size, limits);
}

// Writers with several threads put a skippable frame before each of their frames.
StatusOr<FrameStreamPtr> OpenZstd(StoredRange range, StreamStart start, Workspace workspace) {
  constexpr uint64_t kHeaderSize = 8;
  for (HeaderReader reader(*range.source); range.end - range.begin >= kHeaderSize;) {
    RETURN_IF_ERROR(workspace.limits.Advance(kHeaderSize));
    ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(range.begin, kHeaderSize));
    if (!stream::IsSkippableMagic(fields.Le<uint32_t>())) break;
    range.begin = std::min(range.begin + kHeaderSize + fields.Le<uint32_t>(), range.end);
  }
  ASSIGN_OR_RETURN(FrameStreamPtr stream, zstd::OpenStream(range, nullptr, 0, start, workspace));
  return stream;
}

// A member may be several streams of its codec, of which only the first has checkpoints.
class MemberStream final : public ResumableStream {
 public:
  MemberStream(const StoredMember& member, StoredRange data, StreamStart start, Workspace workspace)
      : member_(member),
        data_(std::move(data)),
        workspace_(workspace),
        checks_(start.checks),
        produced_(start.checkpoint == nullptr ? 0 : start.checkpoint->offset) {}

  Status OpenCodec(uint64_t offset, const Checkpoint* checkpoint) {
    // Only deflate keeps the CRC so far in its checkpoints, so no other pass may start at one.
    const bool can_resume = member_.method == kDeflate || (is_zstd() && !checks_);
    if (checkpoint != nullptr && (!can_resume || checkpoint->offset > member_.size))
      return stream::BadCheckpoint();
    is_first_stream_ = codec_ == nullptr;
    // The codec must stop at its own end, whatever follows.
    const StoredRange range{data_.source, offset, data_.end, /*may_be_cut=*/true};
    ASSIGN_OR_RETURN(codec_, MakeCodec(range, {checkpoint, checks_}));
    return OkStatus();
  }

  StatusOr<ByteSpan> Next() override { return NextInto({}); }

  StatusOr<ByteSpan> NextInto(MutableBytes room) override {
    while (true) {
      ASSIGN_OR_RETURN(const ByteSpan bytes, codec_->NextInto(room));
      if (bytes.size() > member_.size - produced_) return WrongDecodedSize(member_.size);
      produced_ += bytes.size();
      if (!bytes.empty()) {
        if (computes_crc()) crc_ = libdeflate_crc32(crc_, bytes.data(), bytes.size());
        return bytes;
      }
      if (codec().is_cut()) return Damage("its data ends too early");
      if (produced_ == member_.size) break;
      if (!may_have_several_streams() || source_position() == data_.end)
        return WrongDecodedSize(member_.size);
      RETURN_IF_ERROR(OpenCodec(source_position(), nullptr));
    }
    if (computes_crc()) RETURN_IF_ERROR(stream::CheckCrc(member_.crc, crc_));
    return ByteSpan();
  }

  uint64_t source_position() const override { return codec().source_position(); }
  bool is_cut() const override { return false; }
  // A member never grows.
  void Extend(const StoredRange&) override {}

  std::optional<CheckpointCost> checkpoint_cost() const override {
    return is_first_stream_ ? codec().checkpoint_cost() : std::nullopt;
  }
  Status PlanCheckpoint(uint64_t offset) override { return codec().PlanCheckpoint(offset); }
  bool has_plan() const override { return codec().has_plan(); }
  std::unique_ptr<Checkpoint> TakeCheckpoint() override { return codec().TakeCheckpoint(); }

 private:
  ResumableStream& codec() const { return *codec_->resumable(); }
  bool is_zstd() const { return member_.method == kZstd || member_.method == kOldZstd; }
  bool may_have_several_streams() const {
    return is_zstd() || member_.method == kBzip2 || member_.method == kXz;
  }
  bool computes_crc() const { return checks_ && member_.method != kDeflate; }

  StatusOr<FrameStreamPtr> MakeCodec(const StoredRange& range, StreamStart start) const {
    DecoderLimits& limits = workspace_.limits;
    switch (member_.method) {
      case kStored:
        return std::make_unique<StoredBytesStream>(range, limits);
      case kDeflate:
        return gzip::OpenRawDeflate(range, member_.crc, start, limits);
      case kBzip2:
        return bzip2::MakeCodec()->Open(range, 0, start, workspace_);
      case kLzma:
        return OpenLzma(range, member_.size, limits);
      case kXz:
        return xz::OpenStream(range, 0, start, limits);
      default:
        return OpenZstd(range, start, workspace_);
    }
  }

  const StoredMember member_;
  const StoredRange data_;
  const Workspace workspace_;
  const bool checks_;
  FrameStreamPtr codec_;
  bool is_first_stream_ = true;
  uint64_t produced_;
  uint32_t crc_ = 0;
};

absl::string_view NameOfOtherMethod(uint16_t method) {
  if (method == 1) return " (Shrink)";
  if (method == 6) return " (Implode)";
  if (method == 9) return " (Deflate64)";
  return method == 98 ? " (PPMd)" : "";
}

}  // namespace

Status CheckMethod(uint16_t method) {
  for (const Method known : {kStored, kDeflate, kBzip2, kLzma, kOldZstd, kZstd, kXz}) {
    if (method == known) return OkStatus();
  }
  return Unsupported("the member is compressed with method ", method, NameOfOtherMethod(method),
                     ", which framefs does not read");
}

StatusOr<FrameStreamPtr> OpenMemberStream(const StoredMember& member, const StoredRange& data,
                                          StreamStart start, Workspace workspace) {
  auto stream = std::make_unique<MemberStream>(member, data, start, workspace);
  RETURN_IF_ERROR(stream->OpenCodec(data.begin, start.checkpoint));
  return stream;
}

}  // namespace framefs::zip
