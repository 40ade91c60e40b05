#include "fs/logs/file_kind.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "cache/trees.h"
#include "formats/query/record_reader.h"
#include "formats/table.h"

namespace framefs {
namespace {

// How far a line that starts in the head is followed. A longer one is left to the query.
constexpr size_t kLongHeadSize = 512 * kKiB;
// Every archive has a NUL this early, and a log seldom has.
constexpr size_t kArchiveHeaderSize = 512;
constexpr char kSavedKindName[] = "kind";

// One that is past a limit counts, so that a query reports it.
bool HasRecord(query::RecordReader& reader, absl::string_view line) {
  if (!absl::StrContains(line, '{')) return false;
  const Buffer padded = Buffer::CopyOf(AsBytes(line));
  bool has_record = false;
  const auto on_record = [&](absl::string_view object, absl::string_view) {
    if (reader.IsWhole(object).value_or(true)) has_record = true;
    return OkStatus();
  };
  return !reader.Read(AsText(padded.bytes()), on_record).ok() || has_record;
}

// A log has NULs where it was truncated under its writer, or where a crash lost the end of a line.
// The fields of a tar header, like most binary data, have other text before them.
bool HasNulAfterOtherText(absl::string_view head) {
  if (!absl::StrContains(head, '\0')) return false;
  query::RecordReader reader({}, {}, {});
  for (const absl::string_view line : absl::StrSplit(head, '\n')) {
    const size_t last_nul = line.rfind('\0');
    if (last_nul == absl::string_view::npos) continue;
    // One in a string is a raw control character.
    if (query::MayStartWithRecord(line) && HasRecord(reader, line)) continue;
    for (const absl::string_view part :
         absl::StrSplit(line.substr(0, last_nul), '\0', absl::SkipEmpty())) {
      if (!query::MayStartWithRecord(part)) return true;
    }
  }
  return false;
}

// `text` has the file's first bytes. With `goes_on`, there are more. kUnclear if its last line
// must be followed further.
FileKind KindOfText(absl::string_view text, bool goes_on) {
  if (HasNulAfterOtherText(text.substr(0, kHeadSize))) return FileKind::kBinary;
  query::RecordReader reader({}, {}, {});
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    if (static_cast<size_t>(line.data() - text.data()) >= kHeadSize) break;
    if (HasRecord(reader, line)) return FileKind::kRecords;
    const bool is_unfinished = goes_on && line.end() == text.end();
    if (is_unfinished && !line.empty() && query::MayStartWithRecord(line))
      return FileKind::kUnclear;
  }
  const absl::string_view filler("\0 \t\r\n", 5);
  const bool is_blank = text.find_first_not_of(filler) == absl::string_view::npos;
  return is_blank && !goes_on ? FileKind::kEmpty : FileKind::kText;
}

// A decoder gives bytes long before a checksum vouches for them. Damage turns JSON lines into text
// that has no record, but still has their punctuation.
bool ResemblesJsonLines(absl::string_view head) {
  constexpr size_t kMostBytesPerSign = 256;
  const bool is_indented =
      head.size() > 2 && head[1] == '\n' && (head[2] == ' ' || head[2] == '\t');
  size_t signs = 0;
  for (const absl::string_view sign : {"\":", "{\"", "}\n"}) {
    for (size_t at = head.find(sign); at != absl::string_view::npos; at = head.find(sign, at + 1))
      ++signs;
  }
  return !is_indented && signs > head.size() / kMostBytesPerSign;
}

StatusOr<FileKind> TellBinaryKindsApart(OpenContainer& container, FileKind kind,
                                        absl::string_view head) {
  if (kind != FileKind::kText && kind != FileKind::kBinary) return kind;
  if (CompressionOf(head) != nullptr) return FileKind::kCompressed;
  if (kind == FileKind::kText) return kind;
  ASSIGN_OR_RETURN(const InnerFormats inner, container.FindInnerFormats());
  return inner.archive != nullptr ? FileKind::kArchive : kind;
}

// Up to kLongHeadSize bytes of `content`, with each run of NULs as one. Returns where it has
// stopped.
StatusOr<uint64_t> ReadWithoutNulRuns(OpenContainer& container, const SlicedContent& content,
                                      std::string& text) {
  constexpr uint64_t kStep = kMiB;
  uint64_t position = 0;
  while (position < content.readable_size() && text.size() < kLongHeadSize) {
    RETURN_IF_ERROR(container.context().allowance.CheckWanted());
    const uint64_t end = std::min(position + kStep, content.readable_size());
    RETURN_IF_ERROR(container.Read(content, position, end, [&](ByteSpan bytes) {
      for (const char byte : AsText(bytes)) {
        if (byte != '\0' || text.empty() || text.back() != '\0') text += byte;
      }
      return OkStatus();
    }));
    // A hole is more of the same.
    position = text.back() == '\0' ? content.NextData(end) : end;
  }
  return position;
}

// Reads the view up to the end of the frame that `position` lies in, where its checksum is.
Status CheckFramesUpTo(OpenContainer& container, const SlicedContent& content, uint64_t position) {
  if (content.readable_size() == 0) return OkStatus();
  const SeekIndexPtr view = content.SliceAt(0).index;
  if (view == nullptr) return OkStatus();
  const uint64_t end = view->offsets[view->FrameAt(std::min(position, view->size()) - 1) + 1];
  return container.Read(content, std::min(position, end), end,
                        [&](ByteSpan) { return container.context().allowance.CheckWanted(); });
}

StatusOr<FileKind> KindByContent(OpenContainer& container) {
  ASSIGN_OR_RETURN(const SlicedContent content, container.GetContent());
  std::string text;
  ASSIGN_OR_RETURN(const uint64_t end, ReadWithoutNulRuns(container, content, text));
  const FileKind kind = KindOfText(text, end < content.readable_size());
  if (kind == FileKind::kRecords || kind == FileKind::kUnclear) return FileKind::kRecords;
  if (text.size() < kHeadSize) RETURN_IF_ERROR(content.failure());
  RETURN_IF_ERROR(CheckFramesUpTo(container, content, end));
  return TellBinaryKindsApart(container, kind, text);
}

// Whether a head that has no record may be that of JSON lines with damage that is yet to be found.
StatusOr<bool> MayBeGarbled(OpenContainer& container, absl::string_view head) {
  if (!container.has_view()) return false;
  // Only a file of records states their times.
  ASSIGN_OR_RETURN(const std::optional<StatedTimes> times,
                   container.format().ReadStatedTimes(container));
  if (times) return true;
  if (!ResemblesJsonLines(head)) return false;
  return container.format().reads_head_without_index() ? true : container.HasHashToCheck();
}

// The end of a log may be far to decode, and may hold any bytes.
StatusOr<const ArchiveFormat*> FindArchiveUnlessLog(OpenContainer& container) {
  ASSIGN_OR_RETURN(const InnerFormats inner, container.FindInnerFormats());
  if (inner.archive != nullptr || &container.format() != &PlainFormat()) return inner.archive;
  ASSIGN_OR_RETURN(const FileKind kind, KindByHead(container));
  if (kind == FileKind::kRecords) return nullptr;
  return container.FindArchiveByBothEnds();
}

}  // namespace

StatusOr<FileKind> KindByHead(OpenContainer& container) {
  if (container.format().stores_records()) return FileKind::kRecords;
  const StatusOr<ViewHead> head = container.ReadHead(kHeadSize);
  if (absl::IsDataLoss(head.status())) return FileKind::kDamaged;
  RETURN_IF_ERROR(head.status());
  return KindByHead(container, *head);
}

StatusOr<FileKind> KindByHead(OpenContainer& container, const ViewHead& head) {
  // The name of an archive's first member may look like the prefix of a record.
  if (absl::StrContains(absl::string_view(head.bytes).substr(0, kArchiveHeaderSize), '\0')) {
    if (container.FindInnerFormats().value_or(InnerFormats()).archive != nullptr)
      return FileKind::kArchive;
  }
  const bool goes_on = head.bytes.size() == kHeadSize;
  const FileKind kind = KindOfText(head.bytes, goes_on);
  if (kind == FileKind::kRecords || kind == FileKind::kUnclear) return kind;
  ASSIGN_OR_RETURN(const FileKind told, TellBinaryKindsApart(container, kind, head.bytes));
  if (told == FileKind::kArchive || told == FileKind::kCompressed) return told;
  // NULs have taken the place of the lines that would tell.
  if (kind == FileKind::kText && goes_on && absl::StrContains(head.bytes, '\0'))
    return FileKind::kUnclear;
  ASSIGN_OR_RETURN(const bool may_be_garbled, MayBeGarbled(container, head.bytes));
  return head.may_be_incomplete || may_be_garbled ? FileKind::kUnclear : told;
}

StatusOr<FileKind> KindOfFile(OpenContainer& container) {
  ASSIGN_OR_RETURN(const FileKind by_head, KindByHead(container));
  if (by_head != FileKind::kUnclear) return by_head;
  const std::optional<SavedResults::LoadedResult> saved = container.LoadForQueries(kSavedKindName);
  if (saved && !saved->file_has_grown && saved->text().size() == 1) {
    const auto kind = static_cast<FileKind>(saved->text()[0]);
    if (kind == FileKind::kText || kind == FileKind::kBinary) return kind;
  }
  StatusOr<FileKind> kind = KindByContent(container);
  if (absl::IsDataLoss(kind.status())) return FileKind::kDamaged;
  // It may have taken a pass over the whole file to tell.
  if (kind.ok() && IsLeftOut(*kind) && container.has_view()) {
    container.SaveForQueries(kSavedKindName, std::string(1, static_cast<char>(*kind)));
  }
  return kind;
}

StatusOr<FoundArchive> FindArchive(OpenContainer& container) {
  Engine& engine = container.engine();
  ASSIGN_OR_RETURN(IndexedVersionPtr version,
                   OpenInnermost(engine, container.version(), container.context().allowance));
  OpenContainer innermost(engine, version, container.context());
  const StatusOr<const ArchiveFormat*> format = FindArchiveUnlessLog(innermost);
  // Whoever reads a damaged file meets that damage.
  if (!absl::IsDataLoss(format.status())) RETURN_IF_ERROR(format.status());
  return FoundArchive{format.value_or(nullptr), std::move(version)};
}

bool IsArchiveAt(Engine& engine, const std::string& path) {
  const StatusOr<IndexedVersionPtr> version =
      OpenInnermost(engine, path, WorkAllowance::Unlimited());
  if (!version.ok()) return false;
  OpenContainer container(engine, *version);
  return FindArchive(container).value_or(FoundArchive()).format != nullptr;
}

}  // namespace framefs
