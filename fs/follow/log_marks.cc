#include "fs/follow/log_marks.h"

#include "formats/core/digest.h"
#include "fs/query/line_scanner.h"

namespace framefs {
namespace {

constexpr uint64_t kSizeOfHead = 16 * kKiB;
// Logs may share their first lines, and a copy may end after any. So each of these has a mark.
constexpr size_t kMarkedLines = 8;

}  // namespace

StatusOr<BytesToMark> BytesToMark::Of(OpenContainer& container) {
  BytesToMark file(container);
  if (!file.is_decoded()) {
    // To look at the end of a member before its head may take a pass over its archive.
    const bool goes_by_size = container.has_view() || HasHolder(container.version()->path());
    ASSIGN_OR_RETURN(file.end_,
                     goes_by_size ? container.source()->size() : EndOfText(*container.source()));
  } else if (const StatusOr<ViewHead> head = container.ReadHead(kSizeOfHead); head.ok()) {
    file.head_ = head->bytes;
    const bool has_two_lines = std::ranges::count(file.head_, '\n') >= 2;
    if (!file.head_.starts_with('\0') && (has_two_lines || file.head_.size() < kSizeOfHead))
      return file;
  }
  const Status read = file.ReadHeadAfterNuls();
  if (!IsPermanent(read)) RETURN_IF_ERROR(read);
  return file;
}

StatusOr<SlicedContent> BytesToMark::GetContent() {
  return is_decoded() ? container_.GetContent() : container_.version()->StoredContent();
}

// A first line may be the same in every log, so the head goes on until it has a second.
Status BytesToMark::ReadHeadAfterNuls() {
  constexpr uint64_t kLargestHead = kMiB;
  head_.clear();
  ASSIGN_OR_RETURN(const SlicedContent content, GetContent());
  const uint64_t end = end_.value_or(content.readable_size());
  head_start_ = std::min(content.NextData(0), end);
  for (uint64_t at = head_start_; at < end; at += kSizeOfHead) {
    if (head_.size() >= kLargestHead ||
        (head_.size() >= kSizeOfHead / 2 && std::ranges::count(head_, '\n') >= 2))
      break;
    RETURN_IF_ERROR(
        container_.Read(content, at, std::min(at + kSizeOfHead, end), [&](ByteSpan bytes) {
          const size_t nuls =
              head_.empty() ? std::min(AsText(bytes).find_first_not_of('\0'), bytes.size()) : 0;
          head_start_ += nuls;
          absl::StrAppend(&head_, AsText(bytes.subspan(nuls)));
          return OkStatus();
        }));
  }
  return OkStatus();
}

uint64_t BytesToMark::HashOfFirstLine() const {
  return QuickHash(AsBytes(absl::string_view(head_).substr(0, head_.find('\n'))));
}

StatusOr<std::optional<uint64_t>> BytesToMark::HashOf(uint64_t begin, uint64_t end) {
  if (begin >= head_start_ && end <= head_start_ + head_.size())
    return QuickHash(AsBytes(head_).subspan(begin - head_start_, end - begin));
  const StatusOr<SlicedContent> content = GetContent();
  if (content.ok() && end_.value_or(content->readable_size()) < end) return std::nullopt;
  std::string bytes;
  const auto append = [&](ByteSpan more) {
    absl::StrAppend(&bytes, AsText(more));
    return OkStatus();
  };
  const Status read =
      content.ok() ? container_.Read(*content, begin, end, append) : content.status();
  if (IsPermanent(read)) return std::nullopt;
  RETURN_IF_ERROR(read);
  return QuickHash(AsBytes(bytes));
}

StatusOr<bool> BytesToMark::GoesPast(uint64_t position) {
  ASSIGN_OR_RETURN(const std::optional<uint64_t> hash, HashOf(position, position + 1));
  return hash.has_value();
}

StatusOr<LogMarks> LogMarks::Of(BytesToMark& file) {
  constexpr uint64_t kSizeOfLastMark = 4 * kKiB;
  LogMarks log;
  const auto add = [&](uint64_t begin, uint64_t end) -> Status {
    ASSIGN_OR_RETURN(const std::optional<uint64_t> hash, file.HashOf(begin, end));
    if (hash) log.marks_.push_back({begin, end, *hash});
    return OkStatus();
  };
  const absl::string_view head = file.head_;
  const uint64_t start = file.head_start_;
  if (head.empty()) return log;
  for (size_t at = head.find('\n');
       at != absl::string_view::npos && log.marks_.size() < kMarkedLines;
       at = head.find('\n', at + 1))
    RETURN_IF_ERROR(add(start, start + at));
  RETURN_IF_ERROR(add(start, start + head.size()));
  log.ends_with_file_ = file.end_.has_value();
  if (const uint64_t end = file.end_.value_or(0); end > start + head.size())
    RETURN_IF_ERROR(add(end - std::min(end, kSizeOfLastMark), end));
  return log;
}

StatusOr<LogMarks::Agreement> LogMarks::Compare(BytesToMark& file, bool only_head) const {
  for (size_t i = 0; i < marks_.size(); ++i) {
    const Mark& mark = marks_[i];
    if (only_head && mark.end > file.head_start_ + file.head_.size()) return Agreement::kShorter;
    ASSIGN_OR_RETURN(const std::optional<uint64_t> hash, file.HashOf(mark.begin, mark.end));
    if (hash == mark.hash) continue;
    // The file ends before this mark does. If it has a whole line there, that is a shorter one.
    const auto line_count = static_cast<size_t>(std::ranges::count(file.head_, '\n'));
    const bool has_other_line = i < std::min(line_count, kMarkedLines);
    return hash || has_other_line ? Agreement::kNone : Agreement::kShorter;
  }
  if (!ends_with_file_ || only_head) return Agreement::kSame;
  ASSIGN_OR_RETURN(const bool goes_on, file.GoesPast(end()));
  return goes_on ? Agreement::kLonger : Agreement::kSame;
}

}  // namespace framefs
