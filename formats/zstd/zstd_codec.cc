#include "formats/zstd/zstd_codec.h"

#include <xxhash.h>

#include "formats/zstd/decoder.h"
#include "formats/zstd/zstd_stream.h"

namespace framefs::zstd {
namespace {

// Whether the file ended within the frame at `offset` before it grew.
bool WasBeingWritten(const Layout* earlier, uint64_t offset) {
  if (earlier == nullptr || !earlier->stop || !earlier->stop->cut || earlier->frames.empty())
    return false;
  const Frame& last = earlier->frames.back();
  return last.source_offset == offset && (last.tag & stream::kUnfinished) != 0;
}

class ZstdCodec final : public stream::Codec {
 public:
  explicit ZstdCodec(const ByteSourcePtr& source)
      : Codec({.name = "zstd",
               .magic = "\x28\xb5\x2f\xfd",
               .has_skippable_frames = true,
               .flush_suffix = ""}),
        dictionaries_(std::make_shared<const Dictionaries>(source)) {}

  uint64_t memory() const override { return dictionaries_->memory(); }

  StatusOr<std::optional<uint64_t>> Locate(HeaderReader& reader, uint64_t offset, Layout& layout,
                                           ScanContext& context) const override {
    // The blocks of a frame that was open last time have been walked, and its decoder may be
    // waiting.
    if (WasBeingWritten(context.earlier(), offset)) return std::nullopt;
    const StatusOr<Frame> frame = LocateFrame(reader, offset, layout.flaw, context);
    if (absl::IsDataLoss(frame.status())) return std::nullopt;
    RETURN_IF_ERROR(frame.status());
    RETURN_IF_ERROR(layout.Add(*frame));
    return frame->source_end();
  }

  StatusOr<FrameStreamPtr> Open(const StoredRange& range, uint64_t tag, StreamStart start,
                                Workspace workspace) const override {
    ASSIGN_OR_RETURN(FrameStreamPtr stream,
                     OpenStream(range, dictionaries_, tag, start, workspace));
    return stream;
  }

  bool decodes_whole() const override { return true; }

  StatusOr<std::optional<uint64_t>> DecodeWhole(ByteSpan stored, uint64_t tag, MutableBytes out,
                                                Workspace workspace) const override {
    const Header header = ParseHeader(stored).value_or(std::nullopt).value_or(Header());
    ASSIGN_OR_RETURN(const Dictionaries::Dictionary dictionary,
                     dictionaries_->Find(header.dictionary_id, workspace));
    ASSIGN_OR_RETURN(
        const std::optional<uint64_t> size,
        workspace.scratch.Reused<Decoder>().DecodeWhole(stored, out, dictionary.get()));
    if (size && (tag & kHasTableChecksum) != 0) {
      RETURN_IF_ERROR(CheckTableChecksum(tag, XXH64(out.data(), *size, 0)));
    }
    return size;
  }

 private:
  const std::shared_ptr<const Dictionaries> dictionaries_;
};

// Compares a table's entry with the frame's own header. Where they differ, the data decides.
Status Reconcile(HeaderReader& reader, Frame& frame, Layout& layout, ScanContext& context,
                 bool& frames_fit) {
  const StatusOr<Header> header = ReadHeader(reader, frame.source_offset);
  if (!header.ok()) {
    if (IsPermanent(header.status())) layout.flaw = std::string(header.status().message());
    return IsPermanent(header.status()) ? OkStatus() : header.status();
  }
  if (header->has_checksum) frame.tag |= kHasFrameChecksum;
  if (frame.size != 0 &&
      (header->content_size == kUnknownSize || header->content_size == frame.size)) {
    return OkStatus();
  }
  const uint64_t listed = frame.size;
  // A frame that is not as the table says may run on through all later ones. Following each such
  // frame to its end would take quadratic time.
  if (!frames_fit) {
    if (listed == 0) frame.size = kUnknownSize;
    return OkStatus();
  }
  const StatusOr<Frame> own = LocateFrame(reader, frame.source_offset, layout.flaw, context);
  if (!IsPermanent(own.status())) RETURN_IF_ERROR(own.status());
  frames_fit = own.ok() && own->source_end() <= frame.source_end();
  if (listed == 0) frame.size = own.ok() ? own->size : kUnknownSize;
  if (!own.ok() || listed == own->size || own->size == kUnknownSize) return OkStatus();
  const StoredRange range{context.source(), frame.source_offset, own->source_end()};
  return context.WithWorkspace([&](Workspace workspace) {
    const auto open = [&](StreamStart start, Workspace its) {
      return MakeCodec(range.source)->Open(range, 0, start, its);
    };
    ASSIGN_OR_RETURN(const StreamEnd end,
                     Drain(open, workspace, [](ByteSpan) { return OkStatus(); }));
    if (IsLimitation(end.failure)) layout.met_a_limitation = true;
    if (end.is_whole()) {
      frame.size = end.size;
      layout.flaw =
          absl::StrCat("its seek table gives the wrong size for the frame at byte ", range.begin);
    }
    return OkStatus();
  });
}

// Tells a slow source of the frame headers that a walk along a seek table is about to read.
class HeaderAnnouncer {
 public:
  HeaderAnnouncer(const ByteSource& source, uint64_t first_entry, uint64_t entry_size)
      : table_(source), next_entry_(first_entry), entry_size_(entry_size) {}

  Status AnnounceFirst(uint64_t count) {
    for (; announced_ < count; ++announced_, next_entry_ += entry_size_) {
      table_.WillPeek(next_frame_);
      ASSIGN_OR_RETURN(ByteReader entry, table_.Fields(next_entry_, entry_size_));
      next_frame_ += entry.Le<uint32_t>();
    }
    return OkStatus();
  }

 private:
  HeaderReader table_;
  uint64_t next_entry_;
  const uint64_t entry_size_;
  uint64_t next_frame_ = 0;
  uint64_t announced_ = 0;
};

}  // namespace

stream::CodecPtr MakeCodec(const ByteSourcePtr& source) {
  return std::make_shared<ZstdCodec>(source);
}

StatusOr<Frame> LocateFrame(HeaderReader& reader, uint64_t offset, std::string& flaw,
                            DecoderLimits& limits) {
  ASSIGN_OR_RETURN(const Header header, ReadHeader(reader, offset));
  ASSIGN_OR_RETURN(const Extent extent, FindExtent(reader, offset, header, limits));
  Frame frame{offset, extent.end - offset, header.content_size,
              header.has_checksum ? kHasFrameChecksum : 0};
  if (header.content_size != kUnknownSize && header.content_size > extent.most_content) {
    RETURN_IF_ERROR(kFrameSizeLimit.Check(header.content_size));
    return Damage("the frame at byte ", offset, " claims ", header.content_size,
                  " bytes, more than its blocks can hold");
  }
  if (extent.most_content > 0) {
    // No read would ever test the claim that it is empty.
    if (frame.size == 0) frame.size = kUnknownSize;
    return frame;
  }
  frame.size = 0;
  if (header.has_checksum) {
    ASSIGN_OR_RETURN(ByteReader checksum, reader.Fields(extent.end - kChecksumSize, kChecksumSize));
    if (checksum.Le<uint32_t>() != static_cast<uint32_t>(XXH64("", 0, 0))) {
      flaw = absl::StrCat("the empty frame at byte ", offset, " has a wrong checksum");
    }
  }
  return frame;
}

StatusOr<std::optional<Layout>> ReadSeekTable(HeaderReader& reader, ScanContext& context) {
  constexpr uint32_t kTableMagic = 0x184d2a5e;
  constexpr uint32_t kFooterMagic = 0x8f92eab1;
  constexpr uint64_t kFooterSize = 9;
  const uint64_t file_size = reader.source().size();
  if (file_size < 8 + kFooterSize) return std::nullopt;
  ASSIGN_OR_RETURN(ByteReader footer, reader.Fields(file_size - kFooterSize, kFooterSize));
  const uint64_t count = footer.Le<uint32_t>();
  const bool has_checksums = (footer.Le<uint8_t>() & 0x80) != 0;
  const uint64_t entry_size = has_checksums ? 12 : 8;
  const uint64_t table_size = 8 + count * entry_size + kFooterSize;
  if (footer.Le<uint32_t>() != kFooterMagic || table_size > file_size) return std::nullopt;
  const uint64_t table_offset = file_size - table_size;
  ASSIGN_OR_RETURN(ByteReader head, reader.Fields(table_offset, 8));
  if (head.Le<uint32_t>() != kTableMagic || head.Le<uint32_t>() != table_size - 8)
    return std::nullopt;
  RETURN_IF_ERROR(kFrameCountLimit.Check(count));

  Layout layout;
  HeaderReader frame_reader(reader.source());
  uint64_t offset = 0;
  bool frames_fit = true;
  // Reading ahead fetches smaller frames whole in fewer requests than their headers would take.
  const bool has_large_frames = table_offset >= count * 128 * kKiB;
  HeaderAnnouncer announcer(reader.source(), table_offset + 8, entry_size);
  for (uint64_t i = 0; i < count; ++i) {
    RETURN_IF_ERROR(context.Advance(0));
    if (has_large_frames)
      RETURN_IF_ERROR(announcer.AnnounceFirst(std::min(i + HeaderReader::kPeeksAtOnce, count)));
    ASSIGN_OR_RETURN(ByteReader entry,
                     reader.Fields(table_offset + 8 + i * entry_size, entry_size));
    Frame frame{offset, entry.Le<uint32_t>(), entry.Le<uint32_t>()};
    if (has_checksums) frame.tag = kHasTableChecksum | entry.Le<uint32_t>();
    offset += frame.source_size;
    if (offset > table_offset || frame.source_size < 8) return std::nullopt;
    ASSIGN_OR_RETURN(ByteReader start, frame_reader.Fields(frame.source_offset, 4));
    if (stream::IsSkippableMagic(start.Le<uint32_t>())) continue;
    RETURN_IF_ERROR(Reconcile(frame_reader, frame, layout, context, frames_fit));
    RETURN_IF_ERROR(layout.Add(frame));
  }
  if (offset != table_offset) return std::nullopt;
  return layout;
}

}  // namespace framefs::zstd
