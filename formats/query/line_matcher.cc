#include "formats/query/line_matcher.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "formats/simd/bytes_simd.h"

namespace framefs::query {
namespace {

// Each field has a slot in the reader, and one for each name that may rival it.
constexpr absl::string_view kRivalMarks = "!<>";
constexpr size_t kSlotsPerField = 1 + kRivalMarks.size();

std::vector<std::string> WithRivals(const std::vector<std::string>& fields) {
  std::vector<std::string> names;
  for (const std::string& field : fields) {
    names.push_back(field);
    for (const char mark : kRivalMarks) names.push_back(field + mark);
  }
  return names;
}

}  // namespace

LineMatcher::LineMatcher(const Query& query, TimeRange range,
                         const std::vector<std::string>& fields, LineDialect dialect)
    : query_(query), range_(range), dialect_(dialect), reader_(WithRivals(fields), dialect) {
  for (const Term& term : query.terms) {
    slots_.push_back(static_cast<size_t>(std::ranges::find(fields, term.field) - fields.begin()) *
                     kSlotsPerField);
    const bool has_other_spelling = dialect.has_six_decimals && term.number;
    if (term.relation == Term::Relation::kEqual && !term.value.empty() && !has_other_spelling) {
      needles_.push_back(absl::AsciiStrToLower(term.value));
    }
  }
}

// An escape could spell any value.
bool LineMatcher::MayMatch(absl::string_view line) const {
  return std::ranges::all_of(needles_,
                             [&](const std::string& needle) {
                               return ContainsIgnoringCase(AsBytes(line), needle);
                             }) ||
         absl::StrContains(line, '\\');
}

bool LineMatcher::Holds(size_t index) const {
  const Term& term = query_.terms[index];
  const bool unnamed = StandsForAnyField(term.field, dialect_);
  if (!term.rival_field.empty()) {
    const FieldValues& rival =
        reader_.values(slots_[index] + 1 + kRivalMarks.find(term.rival_field.back()));
    const bool equal =
        std::ranges::any_of(rival.values, [&](Value value) { return term.Equals(value); });
    if (equal || (rival.present && !unnamed)) return equal;
  }
  if (unnamed && term.relation == Term::Relation::kUnequal) return true;
  return term.Holds(reader_.values(slots_[index]));
}

StatusOr<bool> LineMatcher::Matches(absl::string_view line, std::span<SummaryBuilder> learners) {
  if (learners.empty() && !MayMatch(line)) return false;
  ASSIGN_OR_RETURN(const bool is_object, reader_.Read(line, LineReader::Depth::kWantedFields));
  if (!is_object) return false;
  std::optional<int64_t> time;
  if (!learners.empty() || query_.has_range()) time = reader_.time();
  const bool is_in_range = time.has_value() && range_.Contains(time.value_or(0));
  for (size_t field = 0; field < learners.size(); ++field) {
    if (time) learners[field].AddTime(*time);
    learners[field].Add(reader_.values(field * kSlotsPerField));
    for (size_t rival = 1; rival < kSlotsPerField; ++rival) {
      if (reader_.values(field * kSlotsPerField + rival).present)
        learners[field].facts().has_rival = 1;
    }
  }
  if (range_.first > range_.last) return false;
  if (query_.has_range() && !is_in_range) return false;
  for (size_t term = 0; term < slots_.size(); ++term) {
    if (!Holds(term)) return false;
  }
  return reader_.Read(line, LineReader::Depth::kWholeLine);
}

}  // namespace framefs::query
