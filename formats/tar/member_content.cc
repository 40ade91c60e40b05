#include "formats/tar/member_content.h"

#include "formats/core/slice_pages.h"
#include "formats/tar/headers.h"

namespace framefs::tar {
namespace {

// Where the bytes of one member are. Thread-safe once it has been made.
struct MemberParts {
  struct PageStart {
    uint64_t in_member;  // where the part before it ends
    uint64_t in_archive;
  };

  // `at` is moved from the page's start to its end.
  StatusOr<std::vector<Part>> ReadPage(size_t page, PageStart& at) const {
    const size_t first = page * SlicePages::kPartsPerPage;
    std::vector<Part> parts(std::min(SlicePages::kPartsPerPage, part_count - first));
    RETURN_IF_ERROR(
        table->Read(list_offset + first * sizeof(Part),
                    {reinterpret_cast<uint8_t*>(parts.data()), parts.size() * sizeof(Part)}));
    for (const Part& part : parts) {
      if (size > INT64_MAX || part.offset < at.in_member || part.offset > size ||
          part.size > size - part.offset) {
        return archive::InvalidTable();
      }
      at = {part.offset + part.size, at.in_archive + part.size};
    }
    return parts;
  }

  Status FindPageStarts() {
    while (page_starts.size() * SlicePages::kPartsPerPage < part_count) {
      PageStart next = page_starts.back();
      RETURN_IF_ERROR(ReadPage(page_starts.size() - 1, next).status());
      page_starts.push_back(next);
    }
    return OkStatus();
  }

  StatusOr<SlicedContent> Load(size_t page) const {
    const PageStart start = page_starts[page];
    PageStart end = start;
    ASSIGN_OR_RETURN(const std::vector<Part> parts, ReadPage(page, end));
    SlicedContent content;
    const auto position = [&] { return start.in_member + content.size(); };
    uint64_t stored = start.in_archive;
    for (const Part& part : parts) {
      content.AppendHole(part.offset - position());
      content.AppendPart(archive, stored, stored + part.size);
      stored += part.size;
      if (position() < part.offset + part.size) {
        content.EndWith(archive.failure().ok()
                            ? Damage("the tar archive is cut short in this member")
                            : archive.failure(),
                        size - position());
        return content;
      }
    }
    if (page + 1 == page_starts.size()) content.AppendHole(size - position());
    return content;
  }

  ByteSourcePtr table;
  SlicedContent archive;
  uint64_t size = 0;
  uint64_t part_count = 0;
  uint64_t list_offset = 0;  // of its parts, in the table
  std::vector<PageStart> page_starts;
};

}  // namespace

StatusOr<SlicedContent> OpenMember(ByteSourcePtr table, const archive::Record& record,
                                   uint64_t details_offset, const SlicedContent& archive) {
  ASSIGN_OR_RETURN(const uint64_t data_offset, archive::ReadAs<uint64_t>(*table, details_offset));
  const uint64_t part_count = (record.details_size - sizeof data_offset) / sizeof(Part);
  RETURN_IF_ERROR(kMemberPartLimit.Check(part_count));
  const uint64_t list_offset = details_offset + sizeof data_offset;
  MemberParts parts{std::move(table), archive,     record.size,
                    part_count,       list_offset, {{0, data_offset}}};
  RETURN_IF_ERROR(parts.FindPageStarts());
  const size_t page_count = parts.page_starts.size();
  return SlicePages::Join(page_count,
                          [parts = std::move(parts)](size_t page) { return parts.Load(page); });
}

}  // namespace framefs::tar
