#include "formats/hplog/hplog_format.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "formats/hplog/inspect.h"
#include "formats/hplog/log_records.h"
#include "formats/hplog/log_renderer.h"
#include "formats/hplog/scan.h"
#include "formats/hplog/timeline.h"

namespace framefs {
namespace hplog {
namespace {

constexpr char kTextFile[] = "text.log";
constexpr char kTimeFolder[] = "time";

class Hplog final : public Format {
 public:
  Hplog() : Format({.name = "hplog", .stores_records = true}) {}

  // A rotated log has a further suffix.
  std::optional<std::string> ViewOfOtherName(absl::string_view file_name) const override {
    constexpr absl::string_view kExtension = ".hplog";
    const std::string lower = absl::AsciiStrToLower(file_name);
    for (size_t at = lower.size(); at > 0;) {
      at = lower.rfind(kExtension.data(), at - 1, kExtension.size());
      if (at == std::string::npos) break;
      const absl::string_view suffix = file_name.substr(at + kExtension.size());
      if (absl::StartsWith(suffix, ".") || absl::StartsWith(suffix, "-"))
        return absl::StrCat(file_name.substr(0, at), ".jsonl", suffix);
    }
    return std::nullopt;
  }

  StatusOr<ProbeResult> Probe(ByteSpan head, const ByteSource& source) const override {
    if (!absl::StartsWith(AsText(head), "HPLG")) return ProbeResult::kOtherFormat;
    ASSIGN_OR_RETURN(const std::optional<uint64_t> footer, ReadFooter(source));
    return footer ? ProbeResult::kClosed : ProbeResult::kAppendable;
  }

  StatusOr<Layout> Scan(const ByteSource& source, ScanContext& context) const override {
    return ScanLog(source, context.earlier(), context);
  }

  StatusOr<std::shared_ptr<const query::RecordFrames>> OpenRecords(
      Container& container, const query::MatchCriteria& criteria) const override {
    ASSIGN_OR_RETURN(Log log, Log::Open(container));
    return RecordsOf(std::move(log), criteria);
  }

  StatusOr<RendererPtr> MakeView(ByteSourcePtr source, LayoutPtr layout) const override {
    ASSIGN_OR_RETURN(Log log, Log::Open(std::move(source), std::move(layout)));
    return std::make_shared<LogRenderer>(std::move(log), "", Style::kJson);
  }

  Status Describe(Container& container, JsonWriter& json) const override {
    return DescribeLog(container, json);
  }

  Status Verify(Container& container, Findings& findings) const override {
    return VerifyLog(container, findings);
  }

  StatusOr<ExtraKind> ClassifyExtra(ExtraPath path) const override {
    if (path[0] == kTextFile && path.size() == 1) return ExtraKind::kFile;
    if (path[0] != kTimeFolder) return NoSuchName();
    RETURN_IF_ERROR(PeriodOf(path.subspan(1)).status());
    return path.size() - 1 == kMinuteDepth ? ExtraKind::kFile : ExtraKind::kFolder;
  }

  Status FindExtraFolder(Container& container, ExtraPath path) const override {
    return FindPeriod(container, path.subspan(1));
  }

  StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const override {
    if (path.empty()) {
      return ExtraListing{
          .named = {{kTextFile, ExtraKind::kFile}, {kTimeFolder, ExtraKind::kFolder}}};
    }
    return ListPeriods(container, path.subspan(1));
  }

  StatusOr<SlicedContent> OpenExtra(Container& container, ExtraPath path) const override {
    ASSIGN_OR_RETURN(Log log, Log::Open(container));
    std::optional<TimeSpan> minute;
    if (path[0] == kTimeFolder) {
      ASSIGN_OR_RETURN(minute, PeriodOf(path.subspan(1)));
    }
    const Style style = minute ? Style::kJson : Style::kText;
    ASSIGN_OR_RETURN(const SeekIndexPtr index,
                     container.GetIndex(std::make_shared<LogRenderer>(
                         std::move(log), absl::StrJoin(path, "/"), style, minute)));
    if (path[0] == kTimeFolder && index->size() == 0) return NoSuchName();
    return SlicedContent(index);
  }
};

}  // namespace
}  // namespace hplog

const Format& HplogFormat() {
  static const hplog::Hplog kFormat;
  return kFormat;
}

}  // namespace framefs
