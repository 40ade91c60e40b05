#include "fs/commands/verify_report.h"

#include "absl/strings/str_join.h"
#include "formats/core/text.h"
#include "fs/extras/info.h"

namespace framefs {
namespace {

const char* StatusWord(const Verification& result) {
  if (result.unreadable) return "unreadable";
  if (!result.passed()) return "damaged";
  return result.findings.checks.empty() ? "unchecked" : "ok";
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
  for (const auto& [message, place, is_damage] : findings.problems) {
    add_line(
        StatusWord(*this), ": ", message,
        place ? absl::StrCat(" (bytes ", place->begin, "..", place->end, " of the view)") : "");
  }
  if (passed() && findings.checks.empty()) {
    add_line("unchecked: it decodes, but has nothing to check against (no checksum or hash)");
  } else if (passed()) {
    add_line("ok (", absl::StrJoin(findings.checks, ", "), ")");
  }
  for (const std::string& note : findings.notes) add_line("note: ", note);
  return text;
}

std::string Verification::AsJson() const {
  JsonWriter json;
  json.BeginObject().Key("path").String(path).Key("format");
  format != nullptr ? json.String(format) : json.Null();
  json.Key("status").String(StatusWord(*this));
  WriteStrings(findings.checks, json.Key("checks"));
  json.Key("problems").BeginArray();
  for (const auto& [message, place, is_damage] : findings.problems) {
    json.BeginObject().Key("message").String(message);
    if (place) {
      json.Key("frame").Number(place->frame);
      json.Key("start").Number(place->begin).Key("end").Number(place->end);
    }
    json.EndObject();
  }
  WriteStrings(findings.notes, json.EndArray().Key("notes"));
  return json.EndObject().EndLine().text();
}

Verification VerifyContainer(OpenContainer& container, std::string path) {
  Verification result{std::move(path), LabelOf(container)};
  const Status status =
      Catching([&] { return container.format().Verify(container, result.findings); });
  result.findings.AddProblem(status);
  if (const LayoutPtr layout = container.version()->layout.Peek()) {
    if (layout->stop) result.findings.AddProblem(layout->damage());
    if (!layout->flaw.empty()) result.findings.AddProblem(Damage(layout->flaw));
  }
  JsonWriter ignored;
  const Status archive = Catching([&] { return DescribeArchive(container, ignored); });
  if (container.version()->members.Peek() != nullptr) {
    result.findings.AddCheck("tar headers");
    result.findings.AddProblem(archive);
  } else if (result.passed()) {
    result.findings.AddProblem(archive);
  }
  const bool has_damage =
      std::ranges::any_of(result.findings.problems, &Findings::Problem::is_damage);
  result.unreadable =
      (!status.ok() && !absl::IsDataLoss(status)) || (!result.passed() && !has_damage);
  return result;
}

Verification Unreadable(std::string path, const Status& cause) {
  Verification result{.path = std::move(path), .unreadable = true};
  result.findings.AddProblem(cause);
  return result;
}

}  // namespace framefs
