// HPLOG logs: `X.hplog` is shown as `X.jsonl`.
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "formats/core/known_formats.h"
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

StatusOr<SlicedContent> Render(Container& container, std::string name, Style style,
                               std::optional<TimeSpan> minute) {
  ASSIGN_OR_RETURN(Log log, Log::Open(container));
  ASSIGN_OR_RETURN(const SeekIndexPtr index, container.GetIndex(std::make_shared<LogRenderer>(
                                                 std::move(log), std::move(name), style, minute)));
  if (minute && index->size() == 0) return NoSuchName();
  return SlicedContent(index);
}

StatusOr<SlicedContent> OpenText(Container& container, ExtraPath) {
  return Render(container, kTextFile, Style::kText, std::nullopt);
}

StatusOr<SlicedContent> OpenMinute(Container& container, ExtraPath path) {
  ASSIGN_OR_RETURN(const TimeSpan minute, PeriodOf(path));
  return Render(container, absl::StrCat(kTimeFolder, "/", absl::StrJoin(path, "/")), Style::kJson,
                minute);
}

StatusOr<ExtraKind> ClassifyPeriod(ExtraPath path) {
  RETURN_IF_ERROR(PeriodOf(path).status());
  return path.size() == kMinuteDepth ? ExtraKind::kFile : ExtraKind::kFolder;
}

class Hplog final : public Format {
 public:
  Hplog()
      : Format({.name = "hplog",
                .stores_records = true,
                .inspector = {VerifyLog, DescribeLog},
                .extras = {{kTextFile, OpenText},
                           {kTimeFolder, OpenMinute, ClassifyPeriod, ListPeriods, FindPeriod}}}) {}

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
};

}  // namespace
}  // namespace hplog

const Format& HplogFormat() {
  static const hplog::Hplog kFormat;
  return kFormat;
}

}  // namespace framefs
