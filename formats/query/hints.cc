#include "formats/query/hints.h"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"

namespace framefs::query {
namespace {

using Relation = Term::Relation;

bool IsQuoted(absl::string_view text) {
  return text.size() >= 2 && text.front() == text.back() && absl::StrContains("\"'`", text.front());
}

absl::string_view WithoutQuotes(absl::string_view text) {
  return IsQuoted(text) ? text.substr(1, text.size() - 2) : text;
}

// The pattern for a shell's wildcards.
std::string PatternForWildcards(absl::string_view text) {
  const bool starts_anywhere = absl::ConsumePrefix(&text, "*");
  const bool ends_anywhere = absl::ConsumeSuffix(&text, "*");
  return absl::StrCat(starts_anywhere ? "" : "^",
                      absl::StrReplaceAll(text, {{"*", ".*"}, {".", "[.]"}}),
                      ends_anywhere ? "" : "$");
}

std::string OneOf(const std::string& field, absl::string_view alternatives) {
  return absl::StrCat("for one of several values, write '", field, "~^(", alternatives, ")$'");
}

std::optional<std::string> HintOnEquality(const Term& term) {
  const std::string& field = term.field;
  absl::string_view value = term.value;
  if (absl::ConsumePrefix(&value, "="))
    return absl::StrCat("write a single =, as in '", field, "=", WithoutQuotes(value), "'");
  if (absl::ConsumePrefix(&value, "~"))
    return absl::StrCat("there is no =~; write '", field, "~", WithoutQuotes(value), "'");
  if (IsQuoted(value))
    return absl::StrCat("quotes count as part of a value; write '", field, "=",
                        WithoutQuotes(value), "'");
  if (absl::StrContains(value, '*'))
    return absl::StrCat("= has no wildcards; write '", field, "~", PatternForWildcards(value), "'");
  if (absl::StrContains(value, '|')) return OneOf(field, value);
  if (!absl::StrContains(value, ',')) return std::nullopt;
  if (value.find_first_of("=<>~") != absl::string_view::npos)
    return "a comma is part of the value here; give each term as an argument of its own";
  return OneOf(field, absl::StrReplaceAll(value, {{",", "|"}}));
}

std::optional<std::string> HintOn(const Term& term) {
  if (IsQuoted(term.field))
    return absl::StrCat("quotes count as part of a name; write ", WithoutQuotes(term.field));
  if (term.relation == Relation::kEqual) return HintOnEquality(term);
  if (!term.pattern) return std::nullopt;
  if (absl::EndsWith(term.field, "!")) return "there is no !~; filter the result with grep -v";
  if (absl::StartsWith(term.value, "="))
    return absl::StrCat("there is no ~=; write '", term.field, "~", term.value.substr(1), "'");
  if (IsQuoted(term.value) && !absl::StrContains(WithoutQuotes(term.value), term.value[0]))
    return absl::StrCat("quotes count as part of a pattern; write '", term.field, "~",
                        WithoutQuotes(term.value), "'");
  return std::nullopt;
}

}  // namespace

std::vector<std::string> HintsOnTerms(const Query& query) {
  std::vector<std::string> hints;
  for (auto term = query.terms.begin(); term != query.terms.end(); ++term) {
    if (std::optional<std::string> hint = HintOn(*term)) hints.push_back(*std::move(hint));
    const auto earlier = std::find_if(query.terms.begin(), term, [&](const Term& other) {
      return other.relation == Relation::kEqual && term->relation == Relation::kEqual &&
             other.field == term->field && !other.Equals({term->value});
    });
    if (earlier != term) {
      hints.push_back(
          absl::StrCat("all terms must hold at once; ",
                       OneOf(term->field, absl::StrCat(earlier->value, "|", term->value))));
    }
  }
  return hints;
}

}  // namespace framefs::query
