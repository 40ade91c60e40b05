#include "fs/commands/verify_report.h"

#include "absl/strings/str_join.h"
#include "cache/trees.h"
#include "formats/core/text.h"
#include "fs/extras/info.h"

namespace framefs {
namespace {

const char* StatusWord(const Verification& result) {
  if (result.unreadable) return "unreadable";
  if (!result.passed()) return "damaged";
  return result.findings.checks.empty() ? "unchecked" : "ok";
}

void VerifyLayer(OpenContainer& container, Findings& findings, Status& failure);

// The archive that the file holds, or the next layer of compression.
Status VerifyContent(OpenContainer& container, Findings& findings, Status& failure) {
  // The checksums so far cover all that is further inside, so the file is not at fault.
  if (container.version()->opened().times_decoded + 1U == kCompressionLayerLimit.most &&
      container.FindInnerFormats().value_or(InnerFormats()).compression != nullptr) {
    findings.notes.push_back(absl::StrCat("only the outer ", kCompressionLayerLimit.most,
                                          " layers of compression were checked"));
    return OkStatus();
  }
  ASSIGN_OR_RETURN(IndexedVersionPtr inner, OpenInnerLayer(container.engine(), container.version(),
                                                           container.context().allowance));
  if (inner != nullptr) {
    OpenContainer layer(container.engine(), std::move(inner), container.context());
    if (findings.problems.empty()) VerifyLayer(layer, findings, failure);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const MemberTablePtr table, container.GetMembers());
  return table == nullptr ? OkStatus() : table->Verify(container, findings);
}

// `failure` is what has kept it from getting as far as the frames.
void VerifyLayer(OpenContainer& container, Findings& findings, Status& failure) {
  failure = CatchingExceptions(
      [&] { return container.format().inspector().verify(container, findings); });
  findings.AddProblem(failure);
  if (const LayoutPtr layout = container.version()->layout.Peek()) {
    if (layout->stop) findings.AddProblem(layout->damage());
    if (!layout->flaw.empty()) findings.AddProblem(Damage(layout->flaw));
  }
  const Status content =
      CatchingExceptions([&] { return VerifyContent(container, findings, failure); });
  if (findings.problems.empty()) findings.AddProblem(content);
}

void WriteStrings(const std::vector<std::string>& strings, JsonWriter& json) {
  json.BeginArray();
  for (const std::string& text : strings) json.String(text);
  json.EndArray();
}

}  // namespace

std::string Verification::AsText() const {
  std::string text;
  const auto add_line = [&](const auto&... parts) {
    absl::StrAppend(&text, Printable(absl::StrCat(path, ": ", parts...)), "\n");
  };
  for (const auto& [message, range, is_damage] : findings.problems) {
    add_line(
        StatusWord(*this), ": ", message,
        range ? absl::StrCat(" (bytes ", range->begin, "..", range->end, " of the view)") : "");
  }
  if (passed() && findings.checks.empty()) {
    add_line(
        "unchecked: it decodes, but has nothing to check against (no checksum or hash that framefs "
        "can compute)");
  } else if (passed()) {
    add_line("ok (", absl::StrJoin(findings.checks, ", "), ")");
  }
  for (const std::string& note : findings.notes) add_line("note: ", note);
  return text;
}

std::string Verification::AsJson() const {
  JsonWriter json;
  json.BeginObject().Key("path").String(path);
  json.Key("format").StringOrNull(format != nullptr ? std::optional<std::string>(format)
                                                    : std::nullopt);
  json.Key("status").String(StatusWord(*this));
  WriteStrings(findings.checks, json.Key("checks"));
  json.Key("problems").BeginArray();
  for (const auto& [message, range, is_damage] : findings.problems) {
    json.BeginObject().Key("message").String(message);
    if (range) {
      json.Key("frame").Number(range->frame);
      json.Key("start").Number(range->begin).Key("end").Number(range->end);
    }
    json.EndObject();
  }
  WriteStrings(findings.notes, json.EndArray().Key("notes"));
  return json.EndObject().EndLine().text();
}

Verification VerifyContainer(OpenContainer& container, std::string path) {
  Verification result{std::move(path), LabelOf(container)};
  Status status;
  VerifyLayer(container, result.findings, status);
  const bool has_damage =
      std::ranges::any_of(result.findings.problems, &Findings::Problem::is_damage);
  result.unreadable =
      (!status.ok() && !absl::IsDataLoss(status)) || (!result.passed() && !has_damage);
  return result;
}

StatusOr<Verification> VerifyMisnamed(const ByteSource& source, absl::string_view name,
                                      std::string path) {
  ASSIGN_OR_RETURN(const std::string head, source.ReadStart(Format::kProbeSize));
  const absl::string_view suffix = name.substr(name.rfind('.'));
  std::string cause = absl::StrCat("its first bytes are not those of a ", suffix, " file");
  if (head.find_first_not_of('\0') == std::string::npos)
    cause = head.empty() ? "it is empty" : "it starts with zeros";
  Verification result{.path = std::move(path)};
  result.findings.AddProblem(Damage(cause));
  return result;
}

Verification Unreadable(std::string path, const Status& cause) {
  Verification result{.path = std::move(path), .unreadable = true};
  result.findings.AddProblem(cause);
  return result;
}

}  // namespace framefs
