#include "formats/hplog/hplog_format.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "formats/hplog/find.h"
#include "formats/hplog/inspect.h"
#include "formats/hplog/log_renderer.h"
#include "formats/hplog/scan.h"
#include "formats/hplog/timeline.h"

namespace framefs {
namespace hplog {
namespace {

constexpr char kTextFile[] = "text.log";
constexpr char kFindFolder[] = "find";
constexpr char kTimeFolder[] = "time";

class Hplog final : public Format {
 public:
  Hplog() : Format({.name = "hplog", .suffixes = {{".hplog", ".jsonl"}}}) {}

  // A rotated log has a further suffix.
  std::optional<ViewName> NameFor(absl::string_view file_name) const override {
    constexpr absl::string_view kExtension = ".hplog";
    const std::string lower = absl::AsciiStrToLower(file_name);
    for (size_t at = lower.size(); at > 0;) {
      at = lower.rfind(kExtension.data(), at - 1, kExtension.size());
      if (at == std::string::npos) break;
      const absl::string_view suffix = file_name.substr(at + kExtension.size());
      if (suffix.empty() || suffix[0] == '.' || suffix[0] == '-') {
        return ViewName{absl::StrCat(file_name.substr(0, at), ".jsonl", suffix)};
      }
    }
    return std::nullopt;
  }

  StatusOr<Verdict> Probe(ByteSpan head, const Source& source) const override {
    if (!absl::StartsWith(AsText(head), "HPLG")) return Verdict::kOther;
    ASSIGN_OR_RETURN(const std::optional<uint64_t> footer, ReadFooter(source));
    return footer ? Verdict::kClosed : Verdict::kAppendable;
  }

  StatusOr<Layout> Scan(const Source& source, ScanContext& context) const override {
    return ScanLog(source, context.earlier(), context);
  }

  StatusOr<std::optional<LineDialect>> DialectOf(Container& container) const override {
    ASSIGN_OR_RETURN(const Log log, Log::Open(container));
    return LineDialect{.has_six_decimals = true, .lacks_names = !log.has_dictionary};
  }

  StatusOr<RendererPtr> MakeView(SourcePtr source, LayoutPtr layout) const override {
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
    if (path[0] == kTimeFolder) {
      RETURN_IF_ERROR(PeriodOf(path.subspan(1)).status());
      return path.size() - 1 == kMinuteDepth ? ExtraKind::kFile : ExtraKind::kFolder;
    }
    if (path[0] != kFindFolder || path.size() > 2) return NoSuchName();
    if (path.size() == 1) return ExtraKind::kFolder;
    RETURN_IF_ERROR(query::Query::ParseName(path[1]).status());
    return ExtraKind::kFile;
  }

  Status FindExtraFolder(Container& container, ExtraPath path) const override {
    return path[0] == kTimeFolder ? FindPeriod(container, path.subspan(1)) : OkStatus();
  }

  StatusOr<ExtraListing> ListExtras(Container& container, ExtraPath path) const override {
    if (path.empty()) {
      return ExtraListing{.named = {{kFindFolder, ExtraKind::kFolder},
                                    {kTextFile, ExtraKind::kFile},
                                    {kTimeFolder, ExtraKind::kFolder}}};
    }
    if (path[0] == kTimeFolder) return ListPeriods(container, path.subspan(1));
    return ExtraListing();
  }

  StatusOr<Content> OpenExtra(Container& container, ExtraPath path) const override {
    if (path[0] == kFindFolder) {
      ASSIGN_OR_RETURN(const query::Query query, query::Query::ParseName(path[1]));
      return Find(container, query, absl::StrJoin(path, "/"));
    }
    ASSIGN_OR_RETURN(Log log, Log::Open(container));
    std::optional<Selection> filter;
    if (path[0] == kTimeFolder) {
      ASSIGN_OR_RETURN(const TimeSpan minute, PeriodOf(path.subspan(1)));
      filter.emplace(Selection{Filter(minute)});
    }
    const Style style = filter ? Style::kJson : Style::kText;
    ASSIGN_OR_RETURN(const SeekIndexPtr index,
                     container.GetIndex(std::make_shared<LogRenderer>(
                         std::move(log), absl::StrJoin(path, "/"), style, std::move(filter))));
    if (path[0] == kTimeFolder && index->size() == 0) return NoSuchName();
    return Content(index);
  }
};

}  // namespace
}  // namespace hplog

const Format& HplogFormat() {
  static const hplog::Hplog kFormat;
  return kFormat;
}

}  // namespace framefs
