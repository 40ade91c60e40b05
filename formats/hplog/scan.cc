#include "formats/hplog/scan.h"

#include <algorithm>

#include "formats/core/digest.h"
#include "formats/zstd/decoder.h"
#include "formats/zstd/structure.h"

namespace framefs::hplog {
namespace {

bool HasZstdMagicAt(ByteSpan bytes, size_t offset) {
  return bytes.size() >= offset + 4 && LoadLe<uint32_t>(&bytes[offset]) == zstd::kMagic;
}

// The header size with which the index's blocks and the dictionary fill the file without a gap.
StatusOr<uint32_t> HeaderSizeThatFits(const ByteSource& source, const Index& index) {
  for (const uint32_t header_size : {kLongBlockHeader, kShortBlockHeader}) {
    uint64_t end = kFileHeaderSize;
    bool has_gap = false;
    for (const IndexEntry& entry : index.entries) {
      if (entry.offset != end) has_gap = true;
      end += header_size + entry.packed_size;
    }
    if (has_gap || end + 4 > index.offset) continue;
    ASSIGN_OR_RETURN(const std::string length, source.ReadString(end, 4));
    if (end + 4 + ByteReader(length).Le<uint32_t>() == index.offset) return header_size;
  }
  return Damage("its index does not match its blocks");
}

// Returns where the blocks end.
StatusOr<uint64_t> FollowIndex(const ByteSource& source, uint64_t index_offset, Layout& layout,
                               LogDetails& details) {
  ASSIGN_OR_RETURN(const Index index, ReadIndex(source, index_offset));
  ASSIGN_OR_RETURN(details.header_size, HeaderSizeThatFits(source, index));
  uint64_t end = kFileHeaderSize;
  for (const IndexEntry& entry : index.entries) {
    const uint64_t size = uint64_t{details.header_size} + entry.packed_size;
    RETURN_IF_ERROR(layout.Add({entry.offset, size, kUnknownSize, entry.time_start}));
    end += size;
  }
  return end;
}

StatusOr<uint32_t> GuessHeaderSize(HeaderReader& reader) {
  ASSIGN_OR_RETURN(const ByteSpan bytes, reader.Peek(kFileHeaderSize, kLongBlockHeader + 4));
  if (!HasZstdMagicAt(bytes, kShortBlockHeader)) return kLongBlockHeader;
  const BlockHeader header = ParseBlockHeader(bytes, kShortBlockHeader);
  if (!HasZstdMagicAt(bytes, kLongBlockHeader)) return kShortBlockHeader;
  // Either a bloom filter or a payload happens to hold the magic.
  Digest crc(DigestKind::kCrc32);
  const Status status = reader.source().ReadInSteps(kFileHeaderSize + kShortBlockHeader,
                                                    header.packed_size, [&](ByteSpan step) {
                                                      crc.Add(step);
                                                      return OkStatus();
                                                    });
  if (!IsPermanent(status)) RETURN_IF_ERROR(status);
  return ByteReader(crc.Finish()).Le<uint32_t>() == header.crc ? kShortBlockHeader
                                                               : kLongBlockHeader;
}

// Walks from block to block. Headers have no checksum, so before it believes that the log ends
// early, it asks the payload's own zstd frame where the block ends.
class Walker {
 public:
  enum class Stop { kDictionary, kCutOff, kGarbage };

  Walker(const ByteSource& source, uint32_t header_size, Layout& layout, DecoderLimits& limits)
      : reader_(source), header_size_(header_size), layout_(layout), limits_(limits) {}

  uint64_t end() const {
    return layout_.frames.empty() ? kFileHeaderSize : layout_.frames.back().source_end();
  }

  StatusOr<Stop> Run() {
    while (true) {
      RETURN_IF_ERROR(limits_.Advance(0));
      ASSIGN_OR_RETURN(const std::optional<Stop> stop, AddBlock());
      if (!stop) continue;
      if (*stop == Stop::kDictionary || layout_.frames.empty()) return *stop;
      Frame& last = layout_.frames.back();
      ASSIGN_OR_RETURN(const std::optional<uint64_t> size, SizeByPayload(last.source_offset));
      if (!size || *size == last.source_size) return *stop;
      last.source_size = *size;
    }
  }

 private:
  StatusOr<std::optional<Stop>> AddBlock() {
    const uint64_t offset = end();
    ASSIGN_OR_RETURN(const ByteSpan bytes, reader_.Peek(offset, header_size_ + 4));
    const bool id_fits =
        ByteReader(bytes).Le<uint32_t>() == layout_.left_out.frame_count + layout_.frames.size();
    const bool payload_fits = HasZstdMagicAt(bytes, header_size_);
    if (HasZstdMagicAt(bytes, 4) && !(id_fits && payload_fits)) return Stop::kDictionary;
    if (bytes.size() < header_size_ + 4) return Stop::kCutOff;
    const BlockHeader header = ParseBlockHeader(bytes, header_size_);
    if (!payload_fits && (!id_fits || header.packed_size == 0)) return Stop::kGarbage;
    std::optional<uint64_t> size = uint64_t{header_size_} + header.packed_size;
    if (*size > reader_.source().size() - offset) {
      ASSIGN_OR_RETURN(size, SizeByPayload(offset));
    }
    if (!size) {
      // The search may have read all the rest of the file, and wrong headers can lead here again.
      RETURN_IF_ERROR(kEndlessBlockLimit.Check(++endless_blocks_));
      return Stop::kCutOff;
    }
    RETURN_IF_ERROR(layout_.Add({offset, *size, kUnknownSize, header.time_start}));
    return std::nullopt;
  }

  StatusOr<std::optional<uint64_t>> SizeByPayload(uint64_t block) {
    const uint64_t payload = block + header_size_;
    const StatusOr<zstd::Header> header = zstd::ReadHeader(reader_, payload);
    const StatusOr<zstd::Extent> extent =
        header.ok() ? zstd::FindExtent(reader_, payload, *header, limits_) : header.status();
    if (IsPermanent(extent.status())) return std::nullopt;
    RETURN_IF_ERROR(extent.status());
    return extent->end - block;
  }

  HeaderReader reader_;
  uint32_t header_size_;
  Layout& layout_;
  DecoderLimits& limits_;
  uint64_t endless_blocks_ = 0;
};

// Returns where the dictionary is, if the walk reached one.
StatusOr<std::optional<uint64_t>> Recover(const ByteSource& source, Layout& layout,
                                          LogDetails& details, DecoderLimits& limits) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(details.header_size, GuessHeaderSize(reader));
  Walker walker(source, details.header_size, layout, limits);
  ASSIGN_OR_RETURN(const Walker::Stop stop, walker.Run());
  const uint64_t end = walker.end();
  if (stop == Walker::Stop::kDictionary) return end;
  if (!details.recovered) return Damage("neither its index nor its blocks lead to its dictionary");
  if (stop == Walker::Stop::kCutOff) return std::nullopt;
  // After a power cut, a file can be longer than what reached the disk.
  ASSIGN_OR_RETURN(const uint64_t data, reader.SkipZeros(end, kUnknownSize));
  if (data == source.size()) return std::nullopt;
  // The rest becomes one block that fails, so that the view does not end as if all were well.
  layout.flaw = absl::StrCat("no block starts at byte ", end);
  RETURN_IF_ERROR(layout.Add({end, source.size() - end, kUnknownSize,
                              layout.frames.empty() ? 0 : layout.frames.back().tag}));
  return std::nullopt;
}

}  // namespace

StatusOr<Layout> ScanLog(const ByteSource& source, const Layout* earlier, DecoderLimits& limits) {
  ASSIGN_OR_RETURN(const std::string start, source.ReadStart(6));
  if (start.size() == 6 && start.substr(4) != std::string("\1\0", 2)) {
    return Unsupported("hplog version ", LoadLe<uint16_t>(&AsBytes(start)[4]), " is not supported");
  }
  ASSIGN_OR_RETURN(const std::optional<uint64_t> index_offset, ReadFooter(source));
  Layout layout;
  LogDetails details{.recovered = !index_offset};
  std::optional<uint64_t> dictionary;
  if (index_offset) {
    const StatusOr<uint64_t> end = FollowIndex(source, *index_offset, layout, details);
    if (!absl::IsDataLoss(end.status())) {
      ASSIGN_OR_RETURN(dictionary, end);
    }
    layout.flaw = std::string(end.status().message());
  } else if (earlier != nullptr && earlier->flaw.empty()) {
    layout.frames = earlier->frames;
    layout.left_out = earlier->left_out;
  }
  if (!dictionary) {
    ASSIGN_OR_RETURN(dictionary, Recover(source, layout, details, limits));
  }
  if (dictionary) {
    StatusOr<std::vector<std::string>> names = ReadDictionary(source, *dictionary, limits);
    if (names.ok()) {
      details.names = *std::move(names);
    } else if (!details.recovered || !absl::IsDataLoss(names.status())) {
      return ErrorAt(names.status(), "dictionary");
    }
  }
  layout.details = details.Serialize();
  return layout;
}

}  // namespace framefs::hplog
