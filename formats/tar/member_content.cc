#include "formats/tar/member_content.h"

#include "formats/core/slice_pages.h"
#include "formats/tar/table.h"

namespace framefs::tar {
namespace {

// Where the bytes of one member are. Thread-safe once it has been made.
class MemberParts {
 public:
  static StatusOr<SlicedContent> Open(ByteSourcePtr table, uint64_t record_offset,
                                      const SlicedContent& archive) {
    MemberParts parts{std::move(table), archive};
    ASSIGN_OR_RETURN(parts.record_, ReadAs<Record>(*parts.table_, record_offset));
    const Record& record = parts.record_;
    RETURN_IF_ERROR(kMemberPartLimit.Check(record.part_count));
    parts.list_offset_ = record_offset + sizeof record + record.path_size + record.link_size;
    RETURN_IF_ERROR(parts.FindPageStarts());
    const size_t page_count = parts.page_starts_.size();
    return SlicePages::Join(page_count,
                            [parts = std::move(parts)](size_t page) { return parts.Load(page); });
  }

 private:
  struct PageStart {
    uint64_t in_member;  // where the part before it ends
    uint64_t in_archive;
  };

  MemberParts(ByteSourcePtr table, SlicedContent archive)
      : table_(std::move(table)), archive_(std::move(archive)) {}

  // `at` is moved from the page's start to its end.
  StatusOr<std::vector<Part>> ReadPage(size_t page, PageStart& at) const {
    const size_t first = page * SlicePages::kPartsPerPage;
    std::vector<Part> parts(std::min(SlicePages::kPartsPerPage, record_.part_count - first));
    RETURN_IF_ERROR(
        table_->Read(list_offset_ + first * sizeof(Part),
                     {reinterpret_cast<uint8_t*>(parts.data()), parts.size() * sizeof(Part)}));
    for (const Part& part : parts) {
      if (record_.size > INT64_MAX || part.offset < at.in_member || part.offset > record_.size ||
          part.size > record_.size - part.offset) {
        return Damage("its saved list of members is invalid");
      }
      at = {part.offset + part.size, at.in_archive + part.size};
    }
    return parts;
  }

  Status FindPageStarts() {
    page_starts_ = {{0, record_.data_offset}};
    while (page_starts_.size() * SlicePages::kPartsPerPage < record_.part_count) {
      PageStart next = page_starts_.back();
      RETURN_IF_ERROR(ReadPage(page_starts_.size() - 1, next).status());
      page_starts_.push_back(next);
    }
    return OkStatus();
  }

  StatusOr<SlicedContent> Load(size_t page) const {
    const PageStart start = page_starts_[page];
    PageStart end = start;
    ASSIGN_OR_RETURN(const std::vector<Part> parts, ReadPage(page, end));
    SlicedContent content;
    const auto position = [&] { return start.in_member + content.size(); };
    uint64_t stored = start.in_archive;
    for (const Part& part : parts) {
      content.AppendHole(part.offset - position());
      content.AppendPart(archive_, stored, stored + part.size);
      stored += part.size;
      if (position() < part.offset + part.size) {
        content.EndWith(archive_.failure().ok()
                            ? Damage("the tar archive is cut short in this member")
                            : archive_.failure(),
                        record_.size - position());
        return content;
      }
    }
    if (page + 1 == page_starts_.size()) content.AppendHole(record_.size - position());
    return content;
  }

  ByteSourcePtr table_;
  SlicedContent archive_;
  Record record_{};
  uint64_t list_offset_ = 0;  // of its parts, in the table
  std::vector<PageStart> page_starts_;
};

}  // namespace

StatusOr<SlicedContent> OpenMember(ByteSourcePtr table, uint64_t record_offset,
                                   const SlicedContent& archive) {
  return MemberParts::Open(std::move(table), record_offset, archive);
}

}  // namespace framefs::tar
