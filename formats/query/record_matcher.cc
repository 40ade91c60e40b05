#include "formats/query/record_matcher.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "formats/core/buffer.h"
#include "formats/query/almost_json.h"
#include "formats/query/line_time.h"
#include "formats/simd/bytes_simd.h"

namespace framefs::query {
namespace {

std::vector<std::string> TimeFieldsOf(const MatchCriteria& criteria,
                                      RecordMatcher::TimeOrigin times) {
  std::vector<std::string> names = criteria.time_fields;
  if (times == RecordMatcher::TimeOrigin::kInFields) {
    for (const absl::string_view key : kTimeKeys) names.emplace_back(key);
  }
  return names;
}

bool HoldsAll(absl::string_view text, const std::vector<std::string>& needles) {
  return std::ranges::all_of(needles, [&](const std::string& needle) {
    return ContainsIgnoringCase(AsBytes(text), needle);
  });
}

}  // namespace

MatchCriteria::MatchCriteria(const Query& its_query, TimeRange its_range,
                             std::vector<std::string> its_time_fields,
                             std::vector<std::string> further_fields)
    : query(its_query),
      range(its_range),
      time_fields(std::move(its_time_fields)),
      fields(std::move(further_fields)) {
  for (const Term& term : query.terms) {
    if (term.field.empty()) continue;
    if (std::ranges::count(fields, term.field) == 0) fields.push_back(term.field);
    // A line is tested with the pattern itself, which no text can stand for.
    if (term.pattern && !term.value.empty()) continue;
    const std::string sought = term.relation == Term::Relation::kEqual
                                   ? term.value
                                   : term.field.substr(term.field.rfind('.') + 1);
    if (!sought.empty()) sought_texts.push_back(absl::AsciiStrToLower(sought));
  }
}

RecordMatcher::RecordMatcher(const MatchCriteria& criteria, LineDialect dialect, TimeOrigin times)
    : criteria_(criteria),
      dialect_(dialect),
      time_fields_(TimeFieldsOf(criteria, times)),
      filter_builders_(criteria.fields.size()) {
  for (const Term& term : criteria.query.terms) {
    const auto field = std::ranges::find(criteria.fields, term.field) - criteria.fields.begin();
    slots_.push_back(static_cast<size_t>(field));
    // A number has many spellings.
    if (term.relation == Term::Relation::kEqual && !term.value.empty() && !term.number) {
      needles_.push_back(absl::AsciiStrToLower(term.value));
    }
  }
}

// An escape could spell any value.
bool RecordMatcher::MayMatch(absl::string_view line) const {
  return HoldsAll(line, needles_) || absl::StrContains(line, '\\');
}

Status RecordMatcher::AddLine(absl::string_view line, MatchSink sink,
                              std::optional<int64_t> stored_time) {
  if (!builds_filters_ && !MayMatch(line)) return OkStatus();
  is_worth_a_remark_ = false;
  if (reader_ == nullptr)
    reader_ = std::make_unique<RecordReader>(criteria_.fields, dialect_, time_fields_);
  const auto on_record = [&](absl::string_view object, absl::string_view printed) {
    return OnRecord(object, printed, stored_time, sink);
  };
  Status status =
      reader_->Read(line, on_record, [&](absl::string_view text) { OnUnreadable(text); });
  if (is_worth_a_remark_) ++unreadable_count_;
  // A parser keeps the memory of its longest line.
  if (line.size() > kLongLine) reader_.reset();
  return status;
}

bool RecordMatcher::Holds(size_t index, absl::string_view object) const {
  const Term& term = criteria_.query.terms[index];
  if (term.field.empty()) {
    // No pattern matches across a byte that is not UTF-8.
    const absl::string_view repaired = reader_->repaired_text();
    return term.HasPatternIn(object) ||
           (repaired.data() != object.data() && term.HasPatternIn(repaired));
  }
  return term.Holds(reader_->values(slots_[index]));
}

void RecordMatcher::AddToFilters(std::optional<int64_t> time) {
  if (time) {
    if (group_.facts().times.empty()) group_.facts().first_time = *time;
    group_.facts().times.Add(*time);
    group_.facts().ends_unreadable = 0;
  } else if (reader_->has_unknown_time()) {
    group_.facts().has_unknown_times = 1;
  }
  for (size_t field = 0; field < filter_builders_.size(); ++field)
    filter_builders_[field].Add(reader_->values(field));
}

Status RecordMatcher::OnRecord(absl::string_view object, absl::string_view printed,
                               std::optional<int64_t> stored_time, MatchSink sink) {
  const bool has_range = criteria_.query.has_range();
  const bool needs_time = builds_filters_ || has_range;
  std::optional<int64_t> time = needs_time ? reader_->time(stored_time) : std::nullopt;
  if (builds_filters_) AddToFilters(time);
  if (has_range && (!time || !criteria_.range.Contains(*time))) return OkStatus();
  bool is_in_doubt = false;
  for (size_t term = 0; term < slots_.size(); ++term) {
    if (Holds(term, object)) continue;
    if (!MayHoldOutsideFields(term, object)) return OkStatus();
    is_in_doubt = true;
  }
  if (is_in_doubt) {
    is_worth_a_remark_ = true;
    return OkStatus();
  }
  if (!needs_time) time = reader_->time(stored_time);
  ASSIGN_OR_RETURN(const bool is_whole, reader_->IsWhole(object));
  if (is_whole) return sink(printed, time);
  // What has been learnt of its fields brings every query that it seems to match back here.
  is_worth_a_remark_ = true;
  return OkStatus();
}

bool RecordMatcher::MayHoldOutsideFields(size_t index, absl::string_view object) const {
  const Term& term = criteria_.query.terms[index];
  if (term.field.empty()) return !reader_->prefix().empty() && term.HasPatternIn(reader_->prefix());
  return reader_->values(slots_[index]).is_unreadable && MayHoldWhatIsSought(object);
}

bool RecordMatcher::MayHoldWhatIsSought(absl::string_view text) const {
  // A pattern such as ^error$ is written for a value, and misses it within a line.
  const auto may_be_sought = [&](const Term& term) {
    if (!term.pattern || term.HasPatternIn(text)) return true;
    const std::string name = absl::AsciiStrToLower(term.field.substr(term.field.rfind('.') + 1));
    const bool is_anchored = term.value.find_first_of("^$") != std::string::npos;
    return is_anchored && (name.empty() || ContainsIgnoringCase(AsBytes(text), name));
  };
  return HoldsAll(text, criteria_.sought_texts) &&
         std::ranges::all_of(criteria_.query.terms, may_be_sought);
}

void RecordMatcher::OnUnreadable(absl::string_view text) {
  // What is sought may be written with escapes, as in \/api or J\u00f6rg. The search reads past the
  // end of a text, which only a Buffer allows.
  Buffer padded;
  if (absl::StrContains(text, '\\')) padded = Buffer::CopyOf(AsBytes(WithoutEscapes(text)));
  const absl::string_view unescaped = AsText(padded.bytes());
  if (MayHoldWhatIsSought(text) || (!unescaped.empty() && MayHoldWhatIsSought(unescaped)))
    is_worth_a_remark_ = true;
  if (!builds_filters_) return;
  group_.AddUnreadable(text);
  group_.AddUnreadable(unescaped);
  if (MayStartWithRecord(text) && absl::StrContains(text, "{\""))
    group_.facts().has_broken_record = 1;
  // A query on other fields passes over a fault in one of ours, and takes the line for a record. If
  // that query has built the group's filter, only our own filters can tell of the line.
  const absl::string_view object = absl::ClippedSubstr(text, text.find('{'));
  if (absl::StrContains(object, '"') && SizeOfNestedValue(object)) {
    for (FieldFilterBuilder& builder : filter_builders_) builder.NoteUnreadable();
  }
}

void RecordMatcher::AddUnknownText() {
  if (builds_filters_) group_.AddUnknownText();
  ++unreadable_count_;
}

GroupOutcome RecordMatcher::EndGroup() {
  GroupOutcome outcome{.unreadable_count = std::exchange(unreadable_count_, 0)};
  if (!builds_filters_) return outcome;
  outcome.filters.push_back(group_.Finish());
  for (FieldFilterBuilder& builder : filter_builders_) outcome.filters.push_back(builder.Finish());
  return outcome;
}

}  // namespace framefs::query
