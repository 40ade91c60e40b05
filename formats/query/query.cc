#include "formats/query/query.h"

#include <re2/re2.h>

#include <algorithm>
#include <charconv>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace framefs::query {
namespace {

using Relation = Term::Relation;

constexpr uint64_t kMemoryOfPatterns = 4 * kMiB;
constexpr uint64_t kSizeOfPatterns = 100'000;  // in RE2's instructions

Status PatternsAreTooLarge() {
  return Malformed("the patterns are too large: together they may have about ", kSizeOfPatterns,
                   " characters, with each repetition and each class such as \\pL written out");
}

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

using TextDecoder = StatusOr<std::string> (*)(absl::string_view);

StatusOr<std::optional<ParsedTime>> ParseBound(absl::string_view text, TextDecoder decode) {
  if (text.empty()) return std::nullopt;
  ASSIGN_OR_RETURN(const std::string plain, decode(text));
  ASSIGN_OR_RETURN(const ParsedTime time, ParsedTime::Parse(plain));
  return time;
}

Status AddRange(absl::string_view text, size_t dots, TextDecoder decode, Query& query) {
  ASSIGN_OR_RETURN(const std::optional<ParsedTime> first, ParseBound(text.substr(0, dots), decode));
  ASSIGN_OR_RETURN(std::optional<ParsedTime> last, ParseBound(text.substr(dots + 2), decode));
  if (first && last) last->TakeDateOf(*first);
  if (first) query.not_before.push_back(*first);
  if (last) query.not_after.push_back(*last);
  return OkStatus();
}

StatusOr<Term> ParseComparison(absl::string_view text, size_t sign, TextDecoder decode) {
  Term term;
  absl::string_view field = text.substr(0, sign);
  if (text[sign] != '=') {
    term.relation = text[sign] == '<' ? Relation::kLess : Relation::kGreater;
  } else if (absl::ConsumeSuffix(&field, "!")) {
    term.relation = Relation::kUnequal;
  } else if (absl::ConsumeSuffix(&field, "<")) {
    term.relation = Relation::kAtMost;
  } else if (absl::ConsumeSuffix(&field, ">")) {
    term.relation = Relation::kAtLeast;
  }
  if (field.empty()) return Malformed("the field name is missing; write level=error");
  ASSIGN_OR_RETURN(term.field, decode(field));
  ASSIGN_OR_RETURN(term.value, decode(text.substr(sign + 1)));
  term.number = ParseDecimal(term.value);
  if (term.number) term.normal_spelling = NormalSpellingOf(term.value);
  if (term.orders() && !term.number) return Malformed("< and > need a number, as in status>499");
  return term;
}

StatusOr<Term> ParsePattern(absl::string_view text, size_t tilde, TextDecoder decode) {
  Term term{.relation = Relation::kPattern};
  ASSIGN_OR_RETURN(term.field, decode(text.substr(0, tilde)));
  ASSIGN_OR_RETURN(term.value, decode(text.substr(tilde + 1)));
  return term;
}

// Of = and ~, the first decides, so a value and a pattern may each hold both.
StatusOr<Term> ParseTerm(absl::string_view text, TextDecoder decode) {
  size_t sign = text.find_first_of("=~");
  if (sign == absl::string_view::npos) sign = text.find_first_of("<>");
  if (sign != absl::string_view::npos)
    return text[sign] == '~' ? ParsePattern(text, sign, decode)
                             : ParseComparison(text, sign, decode);
  return Malformed("write FIELD=VALUE, FIELD~PATTERN or FROM..TO, as in level=error, ",
                   "msg~timeout or 2026-01-05T14:30..14:35");
}

Status AddTerm(absl::string_view text, TextDecoder decode, Query& query) {
  const auto add = [&]() -> Status {
    const size_t dots = text.find("..");
    if (dots != absl::string_view::npos && text.find_first_of("=<>~") == absl::string_view::npos)
      return AddRange(text, dots, decode, query);
    ASSIGN_OR_RETURN(Term term, ParseTerm(text, decode));
    query.terms.push_back(std::move(term));
    return OkStatus();
  };
  return ErrorAt(add(), "malformed term '", text, "'");
}

Status Compile(Term& term, uint64_t memory) {
  // RE2's budget does not cover the parsing, where each class such as \pL takes many KiB.
  constexpr size_t kSizeOfAClass = 500;
  std::string text = term.value;
  const auto classes = static_cast<size_t>(absl::StrReplaceAll({{"\\p", ""}, {"\\P", ""}}, &text));
  if (text.size() + classes * kSizeOfAClass > kSizeOfPatterns) return PatternsAreTooLarge();
  RE2::Options options;
  options.set_case_sensitive(false);
  options.set_log_errors(false);
  options.set_max_mem(static_cast<int64_t>(memory));
  term.pattern = std::make_shared<const RE2>(term.value, options);
  if (term.pattern->ok()) return OkStatus();
  if (term.pattern->error_code() == RE2::ErrorPatternTooLarge) return PatternsAreTooLarge();
  return Malformed("malformed term '", term.field, "~", term.value,
                   "': bad pattern: ", term.pattern->error());
}

// Anyone who may enter a mount can ask a query, so all its patterns share one budget.
Status CompilePatterns(std::vector<Term>& terms) {
  // Even the smallest pattern needs some room for its automaton.
  constexpr uint64_t kLeastSize = 200;
  std::vector<std::pair<Term*, uint64_t>> sizes;
  uint64_t total = 0;
  for (Term& term : terms) {
    if (term.relation != Relation::kPattern) continue;
    RETURN_IF_ERROR(Compile(term, kMemoryOfPatterns));
    sizes.emplace_back(&term,
                       std::max(kLeastSize, static_cast<uint64_t>(term.pattern->ProgramSize())));
    total += sizes.back().second;
    if (total > kSizeOfPatterns) return PatternsAreTooLarge();
  }
  for (const auto& [term, size] : sizes) {
    if (size < total) RETURN_IF_ERROR(Compile(*term, kMemoryOfPatterns * size / total));
  }
  return OkStatus();
}

StatusOr<Query> ParseTerms(std::span<const std::string> terms, TextDecoder decode) {
  Query query;
  for (const std::string& term : terms) RETURN_IF_ERROR(AddTerm(term, decode, query));
  RETURN_IF_ERROR(CompilePatterns(query.terms));
  return query;
}

}  // namespace

std::optional<long double> Value::number() const {
  const auto is_of_a_number = [](char byte) {
    return (byte >= '0' && byte <= '9') || byte == '.' || byte == '-' || byte == '+' ||
           byte == 'e' || byte == 'E';
  };
  if (use != Use::kAnyTerm || !std::ranges::all_of(text, is_of_a_number)) return std::nullopt;
  return ParseDecimal(text);
}

bool Term::Equals(Value other) const {
  if (other.use == Value::Use::kPatternOnly) return false;
  if (absl::EqualsIgnoreCase(other.text, value)) return true;
  if (!other.is_number || !normal_spelling) return false;
  // Most numbers are short integers, which have their normal spelling already.
  const bool is_normal =
      other.text.size() < 20 && other.text != "-0" &&
      std::ranges::none_of(other.text, [](char byte) { return byte == '.' || byte > '9'; });
  return is_normal ? other.text == *normal_spelling
                   : NormalSpellingOf(other.text) == normal_spelling;
}

bool Term::IsOrderedAsAsked(long double other) const {
  if (!number) return false;
  if (other == *number) return relation == Relation::kAtMost || relation == Relation::kAtLeast;
  return (other < *number) == (relation == Relation::kLess || relation == Relation::kAtMost);
}

bool Term::HasPatternIn(absl::string_view text) const {
  return pattern && RE2::PartialMatch({text.data(), text.size()}, *pattern);
}

bool Term::Holds(const FieldValues& found) const {
  if (relation == Relation::kPattern) {
    // The empty pattern also finds a field that has no values, such as an empty array.
    if (value.empty()) return found.present;
    return std::ranges::any_of(found.values, [this](Value other) {
      return other.use != Value::Use::kEqualityOnly && HasPatternIn(other.text);
    });
  }
  if (orders()) {
    return std::ranges::any_of(found.values, [this](Value other) {
      const std::optional<long double> its = other.number();
      return its && IsOrderedAsAsked(*its);
    });
  }
  const bool equal =
      std::ranges::any_of(found.values, [this](Value other) { return Equals(other); });
  return relation == Relation::kEqual ? equal : found.present && !found.is_null && !equal;
}

StatusOr<Query> Query::ParseName(absl::string_view name) {
  if (!absl::ConsumeSuffix(&name, kMatchesSuffix) && !absl::ConsumeSuffix(&name, kRemarksSuffix)) {
    // Shells and editors probe for names of their own, which deserve no line in the error log.
    const bool has_sign =
        absl::StripSuffix(name, "~").find_first_of("=<>~") != absl::string_view::npos;
    if (!has_sign && !absl::StrContains(name, "..")) return NoSuchName();
    return Malformed("a query's name must end in .jsonl, or in .remarks");
  }
  const std::vector<std::string> terms = absl::StrSplit(name, ',');
  return ParseTerms(terms, Unescape);
}

StatusOr<Query> Query::ParseWords(std::span<const std::string> words) {
  return ParseTerms(words, AsItIs);
}

bool Query::lacks_a_date() const {
  return !std::ranges::all_of(not_before, &ParsedTime::has_date) ||
         !std::ranges::all_of(not_after, &ParsedTime::has_date);
}

TimeRange Query::RangeOn(int64_t start) const {
  TimeRange range;
  for (const ParsedTime& time : not_before) range.first = std::max(range.first, time.First(start));
  for (const ParsedTime& time : not_after) range.last = std::min(range.last, time.Last(start));
  return range;
}

}  // namespace framefs::query
