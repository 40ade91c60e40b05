#include "formats/query/query.h"

#include <algorithm>
#include <charconv>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace framefs::query {
namespace {

using Relation = Term::Relation;

StatusOr<std::string> Unescape(absl::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    if (byte == '%') {
      const absl::string_view digits = text.substr(i + 1, 2);
      if (digits.size() != 2 ||
          std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end()) {
        return Malformed("% must be followed by two hex digits; write %25 for % itself");
      }
      i += 2;
    }
    plain += static_cast<char>(byte);
  }
  return plain;
}

StatusOr<std::string> AsItIs(absl::string_view text) { return std::string(text); }

using Decode = StatusOr<std::string> (*)(absl::string_view);

Status AddBound(absl::string_view text, Decode decode, std::vector<TypedTime>& bounds) {
  if (text.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const std::string plain, decode(text));
  ASSIGN_OR_RETURN(const TypedTime time, TypedTime::Parse(plain));
  bounds.push_back(time);
  return OkStatus();
}

StatusOr<Term> ParseComparison(absl::string_view text, size_t sign, Decode decode) {
  if (sign == 0) return Malformed("the field name is missing; write level=error");
  Term term;
  absl::string_view field = text.substr(0, sign);
  if (text[sign] != '=') {
    term.relation = text[sign] == '<' ? Relation::kLess : Relation::kGreater;
  } else if (const char mark = field.back(); field.size() > 1 && absl::StrContains("!<>", mark)) {
    term.relation = mark == '!'   ? Relation::kUnequal
                    : mark == '<' ? Relation::kAtMost
                                  : Relation::kAtLeast;
    ASSIGN_OR_RETURN(term.rival_field, decode(field));
    field.remove_suffix(1);
  }
  ASSIGN_OR_RETURN(term.field, decode(field));
  ASSIGN_OR_RETURN(term.value, decode(text.substr(sign + 1)));
  term.number = ParseDecimal(term.value);
  if (text[sign] != '=' && !term.number)
    return Malformed("< and > need a number, as in status>499");
  return term;
}

Status AddTerm(absl::string_view text, Decode decode, Query& query) {
  const auto add = [&]() -> Status {
    const size_t equals = text.find('=');
    const size_t sign = equals != absl::string_view::npos ? equals : text.find_first_of("<>");
    if (sign != absl::string_view::npos) {
      ASSIGN_OR_RETURN(Term term, ParseComparison(text, sign, decode));
      query.terms.push_back(std::move(term));
      return OkStatus();
    }
    const size_t dots = text.find("..");
    if (dots == absl::string_view::npos) {
      return Malformed("write FIELD=VALUE or FROM..TO, as in level=error or 14:30..14:35");
    }
    RETURN_IF_ERROR(AddBound(text.substr(0, dots), decode, query.not_before));
    return AddBound(text.substr(dots + 2), decode, query.not_after);
  };
  return At(add(), "malformed term '", text, "'");
}

}  // namespace

std::optional<long double> ParseDecimal(absl::string_view text) {
  const bool negative = absl::ConsumePrefix(&text, "-");
  if (text.empty() || (text[0] != '.' && (text[0] < '0' || text[0] > '9'))) return std::nullopt;
  uint64_t whole = 0;
  if (const auto [end, error] = std::from_chars(text.begin(), text.end(), whole);
      error == std::errc() && end == text.end()) {
    return negative ? -static_cast<long double>(whole) : static_cast<long double>(whole);
  }
  double number = 0;
  if (!absl::SimpleAtod(text, &number)) return std::nullopt;
  return negative ? -number : number;
}

bool Term::Equals(Value other) const { return absl::EqualsIgnoreCase(other.text, value); }

bool Term::IsOrderedAsAsked(long double other) const {
  if (!number) return false;
  if (other == *number) return relation == Relation::kAtMost || relation == Relation::kAtLeast;
  return (other < *number) == (relation == Relation::kLess || relation == Relation::kAtMost);
}

bool Term::Holds(const FieldValues& found) const {
  if (orders()) {
    return std::ranges::any_of(found.values, [this](Value other) {
      const std::optional<long double> its =
          other.is_number ? ParseDecimal(other.text) : std::nullopt;
      return its && IsOrderedAsAsked(*its);
    });
  }
  const bool equal =
      std::ranges::any_of(found.values, [this](Value other) { return Equals(other); });
  return relation == Relation::kEqual ? equal : found.present && !found.is_null && !equal;
}

StatusOr<Query> Query::ParseName(absl::string_view name) {
  if (!absl::ConsumeSuffix(&name, ".jsonl")) {
    // Shells and editors probe for names of their own, which deserve no line in the error log.
    if (name.find_first_of("=<>") == absl::string_view::npos && !absl::StrContains(name, ".."))
      return NoSuchName();
    return Malformed("a query's name must end in .jsonl");
  }
  Query query;
  for (const absl::string_view term : absl::StrSplit(name, ','))
    RETURN_IF_ERROR(AddTerm(term, Unescape, query));
  return query;
}

Status Query::AddWord(absl::string_view word) { return AddTerm(word, AsItIs, *this); }

bool Query::lacks_a_date() const {
  return !std::ranges::all_of(not_before, &TypedTime::has_date) ||
         !std::ranges::all_of(not_after, &TypedTime::has_date);
}

TimeRange Query::RangeOn(int64_t start) const {
  TimeRange range;
  for (const TypedTime& time : not_before) range.first = std::max(range.first, time.First(start));
  for (const TypedTime& time : not_after) range.last = std::min(range.last, time.Last(start));
  return range;
}

std::string Query::SlipOn(int64_t start) const {
  if (const TimeRange range = RangeOn(start); range.first > range.last) {
    return "nothing matches, because the range ends before it starts";
  }
  for (const Term& term : terms) {
    if (term.orders() && !term.number)
      return absl::StrCat("nothing matches, because '", term.value, "' is no number");
  }
  return "";
}

std::string NoLineHas(absl::string_view field) {
  return absl::StrCat("nothing matches, because no line has the field '", field,
                      "'; names are exact, in letter case too");
}

}  // namespace framefs::query
