#include "fs/follow/log_marks.h"

#include <bit>

#include "formats/core/digest.h"

namespace framefs {

StatusOr<MarkedBytes> MarkedBytes::Of(OpenContainer& container) {
  constexpr uint64_t kSizeOfHead = 16 * kKiB;
  MarkedBytes file(container);
  if (file.is_decoded()) {
    const StatusOr<ViewHead> head = container.ReadHead(kSizeOfHead);
    if (!IsPermanent(head.status())) RETURN_IF_ERROR(head.status());
    file.head_ = head.value_or(ViewHead()).bytes;
  } else {
    const ByteSource& source = *container.source();
    file.head_start_ = source.NextData(0);
    ASSIGN_OR_RETURN(file.head_,
                     source.ReadString(file.head_start_,
                                       std::min(kSizeOfHead, source.size() - file.head_start_)));
  }
  const size_t nuls = std::min(file.head_.find_first_not_of('\0'), file.head_.size());
  file.head_.erase(0, nuls);
  file.head_start_ += nuls;
  return file;
}

StatusOr<std::optional<uint64_t>> MarkedBytes::HashOf(uint64_t begin, uint64_t end) {
  if (begin >= head_start_ && end <= head_start_ + head_.size())
    return QuickHash(AsBytes(head_).subspan(begin - head_start_, end - begin));
  const StatusOr<SlicedContent> content =
      is_decoded() ? container_.GetContent() : container_.version()->StoredContent();
  if (content.ok() && content->readable_size() < end) return std::nullopt;
  std::string bytes;
  const Status read =
      !content.ok() ? content.status() : container_.Read(*content, begin, end, [&](ByteSpan more) {
        absl::StrAppend(&bytes, AsText(more));
        return OkStatus();
      });
  if (IsPermanent(read)) return std::nullopt;
  RETURN_IF_ERROR(read);
  return QuickHash(AsBytes(bytes));
}

StatusOr<LogMarks::Likeness> LogMarks::Compare(MarkedBytes& file, Extent extent) const {
  Likeness so_far = Likeness::kUnknown;
  for (const Mark& mark : marks_) {
    if (extent == Extent::kHead && mark.end > file.head_start_ + file.head_.size()) return so_far;
    ASSIGN_OR_RETURN(const std::optional<uint64_t> hash, file.HashOf(mark.begin, mark.end));
    if (!hash) return so_far;
    if (hash != mark.hash) return Likeness::kOther;
    so_far = Likeness::kShorter;
  }
  return marks_.empty() ? so_far : Likeness::kSame;
}

Status LogMarks::Extend(MarkedBytes& file) {
  constexpr uint64_t kSizeOfLastMark = 4 * kKiB;
  std::vector<Mark> marks;
  const auto add = [&](uint64_t begin, uint64_t end) -> Status {
    ASSIGN_OR_RETURN(const std::optional<uint64_t> hash, file.HashOf(begin, end));
    if (hash && begin < end) marks.push_back({begin, end, *hash});
    return OkStatus();
  };
  // A copy may end anywhere, and logs may share their first few lines. So the marks end after one
  // line, two, four and so on.
  const absl::string_view head = file.head_;
  const uint64_t start = file.head_start_;
  uint64_t lines = 0;
  for (size_t at = head.find('\n'); at != absl::string_view::npos; at = head.find('\n', at + 1)) {
    if (std::has_single_bit(++lines)) RETURN_IF_ERROR(add(start, start + at));
  }
  RETURN_IF_ERROR(add(start, start + head.size()));
  // The end of a view may be far to decode.
  const uint64_t size = file.is_decoded() ? 0 : file.container_.source()->size();
  if (size > start + head.size())
    RETURN_IF_ERROR(add(size - std::min(size, kSizeOfLastMark), size));
  if (marks.empty() || (!marks_.empty() && marks.back().end < marks_.back().end)) return OkStatus();
  marks_ = std::move(marks);
  has_line_ = lines > 0 || head.size() >= kSizeOfLastMark;
  return OkStatus();
}

}  // namespace framefs
