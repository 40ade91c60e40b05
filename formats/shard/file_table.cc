#include "formats/shard/file_table.h"

#include <algorithm>
#include <bit>

#include "formats/core/slice_pages.h"
#include "formats/xorb/xet_hash.h"

namespace framefs::shard {
namespace {

constexpr uint64_t kVersion = 2;
constexpr size_t kRecordSize = 48;
constexpr uint32_t kHasVerification = 1U << 31;
constexpr uint32_t kHasSha256 = 1U << 30;

struct FileHeader {
  Hash256 hash{};
  uint32_t flags = 0;
  uint64_t term_count = 0;

  bool ends_section() const { return std::ranges::count(hash, 0xff) == xet::kHashSize; }
  uint64_t record_count() const {
    return 1 + term_count * ((flags & kHasVerification) != 0 ? 2 : 1) +
           ((flags & kHasSha256) != 0 ? 1 : 0);
  }
};

StatusOr<FileHeader> ReadFileHeader(HeaderReader& reader, uint64_t offset) {
  ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(offset, kRecordSize));
  const FileHeader header{fields.Le<Hash256>(), fields.Le<uint32_t>(), fields.Le<uint32_t>()};
  if (header.ends_section()) return header;
  RETURN_IF_ERROR(kTermCountLimit.Check(header.term_count));
  RETURN_IF_ERROR(reader.source().CheckRange(offset, header.record_count() * kRecordSize));
  return header;
}

}  // namespace

size_t FileTerms::page_count() const {
  return (term_count + SlicePages::kPartsPerPage - 1) / SlicePages::kPartsPerPage;
}

StatusOr<std::vector<Term>> FileTerms::ReadPage(const ByteSource& source, size_t page) const {
  const uint64_t first = page * SlicePages::kPartsPerPage;
  const uint64_t count = std::min(SlicePages::kPartsPerPage, term_count - first);
  ASSIGN_OR_RETURN(const std::string records,
                   source.ReadString(offset + (1 + first) * kRecordSize, count * kRecordSize));
  std::vector<Term> terms;
  for (ByteReader fields(records); !fields.empty();) {
    std::string xorb = xet::HashToText(fields.Take(xet::kHashSize));
    fields.Take(4);  // flags
    terms.push_back(
        {std::move(xorb), fields.Le<uint32_t>(), fields.Le<uint32_t>(), fields.Le<uint32_t>()});
  }
  return terms;
}

Status FileTerms::ForEachTerm(const ByteSource& source,
                              absl::FunctionRef<Status(const Term&)> visit) const {
  for (size_t page = 0; page < page_count(); ++page) {
    ASSIGN_OR_RETURN(const std::vector<Term> terms, ReadPage(source, page));
    for (const Term& term : terms) RETURN_IF_ERROR(visit(term));
  }
  return OkStatus();
}

StatusOr<Layout> ScanShard(const ByteSource& source, DecoderLimits& limits) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(ByteReader head, reader.Fields(kTag.size(), sizeof kVersion));
  if (const auto version = head.Le<uint64_t>(); version != kVersion) {
    return Unsupported("shard version ", version, " is not supported");
  }
  std::vector<std::pair<Hash256, Frame>> files;
  for (uint64_t offset = kRecordSize;;) {
    RETURN_IF_ERROR(limits.Advance(0));
    ASSIGN_OR_RETURN(const FileHeader header, ReadFileHeader(reader, offset));
    if (header.ends_section()) break;
    RETURN_IF_ERROR(kFrameCountLimit.Check(files.size() + 1));
    Frame file{offset, header.record_count() * kRecordSize, 0};
    for (uint64_t term = 1; term <= header.term_count; ++term) {
      ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(offset + term * kRecordSize, kRecordSize));
      fields.Take(xet::kHashSize + 4);  // the xorb, and flags
      file.size += fields.Le<uint32_t>();
    }
    RETURN_IF_ERROR(limits.Claim(std::bit_ceil(files.size() + 1) * 4 * sizeof(files[0])));
    files.emplace_back(header.hash, file);
    offset += file.source_size;
  }
  std::ranges::stable_sort(files, {}, &std::pair<Hash256, Frame>::first);
  Layout layout;
  for (size_t i = 0; i < files.size(); ++i) {
    if (i > 0 && files[i].first == files[i - 1].first) continue;
    RETURN_IF_ERROR(layout.Add(files[i].second));
    AppendLe(layout.details, files[i].first);
  }
  return layout;
}

Status CheckEnd(const ByteSource& source) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(ByteReader head, reader.Fields(kTag.size() + sizeof kVersion, 8));
  const auto footer_size = head.Le<uint64_t>();
  uint64_t offset = kRecordSize;
  for (const bool of_files : {true, false}) {
    for (bool ended = false; !ended;) {
      ASSIGN_OR_RETURN(ByteReader fields, reader.Fields(offset, kRecordSize));
      const FileHeader header{fields.Le<Hash256>(), fields.Le<uint32_t>(), fields.Le<uint32_t>()};
      ended = header.ends_section();
      // The header of a xorb has the same layout, and is followed by a record per chunk.
      const uint64_t record_count = of_files ? header.record_count() : 1 + header.term_count;
      offset += kRecordSize * (ended ? 1 : record_count);
    }
  }
  if (footer_size == 0) return OkStatus();
  // A footer ends with its own offset.
  ASSIGN_OR_RETURN(ByteReader last, reader.Fields(source.size() - 8, 8));
  if (footer_size <= source.size() - offset && last.Le<uint64_t>() == source.size() - footer_size) {
    return OkStatus();
  }
  return Damage("it lacks the footer of ", footer_size, " bytes that its header promises");
}

size_t FileCount(const Layout& layout) {
  return std::min(layout.frames.size(), layout.details.size() / xet::kHashSize);
}

ByteSpan FileHashAt(const Layout& layout, size_t file) {
  return AsBytes(layout.details).subspan(file * xet::kHashSize, xet::kHashSize);
}

std::optional<size_t> FindFile(const Layout& layout, const Hash256& hash) {
  const std::span hashes(reinterpret_cast<const Hash256*>(layout.details.data()),
                         FileCount(layout));
  const auto found = std::ranges::lower_bound(hashes, hash);
  if (found == hashes.end() || *found != hash) return std::nullopt;
  return static_cast<size_t>(found - hashes.begin());
}

StatusOr<FileTerms> ReadFileTerms(const ByteSource& source, const Frame& file) {
  HeaderReader reader(source);
  ASSIGN_OR_RETURN(const FileHeader header, ReadFileHeader(reader, file.source_offset));
  if (header.ends_section()) return Damage("the index points at no file record");
  FileTerms file_terms{file.source_offset, header.term_count};
  if ((header.flags & kHasSha256) != 0) {
    const uint64_t last_record = file.source_offset + (header.record_count() - 1) * kRecordSize;
    ASSIGN_OR_RETURN(const ByteReader fields, reader.Fields(last_record, xet::kHashSize));
    // All zeros means that none was computed.
    if (std::ranges::count(fields.rest(), 0) < std::ssize(fields.rest()))
      file_terms.sha256 = xet::HashToText(fields.rest());
  }
  return file_terms;
}

}  // namespace framefs::shard
