#include "formats/hplog/filter.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "formats/query/line_reader.h"

namespace framefs::hplog {
namespace {

using Relation = query::Term::Relation;
using ValueVisitor = absl::FunctionRef<void(const query::FieldValues&)>;

// Hands `visit` what a nested value has at `path`, which is empty for the value itself.
void VisitInside(const Field& field, absl::string_view path, ValueVisitor visit) {
  thread_local std::string last_path;
  thread_local std::unique_ptr<query::LineReader> reader;
  if (reader == nullptr || last_path != path) {
    last_path = std::string(path);
    reader = std::make_unique<query::LineReader>(std::vector{path.empty() ? "v" : "v." + last_path},
                                                 LineDialect());
  }
  const Buffer line =
      Buffer::CopyOf(AsBytes(absl::StrCat("{\"v\":", AsText({field.value, field.size}), "}")));
  if (reader->Read(AsText(line.bytes()), query::LineReader::Depth::kWantedFields).value_or(false)) {
    visit(reader->values(0));
  }
}

// A value counts as `text.log` spells it, and as the view does.
void VisitValues(const Field& field, ValueVisitor visit) {
  thread_local query::FieldValues found;
  DisplayRoom room;
  std::array<char, kNumberRoom> digits{};
  found.present = true;
  found.is_null = field.type == Type::kNull;
  found.values.assign(1, {DisplayForm(field, room), field.type == Type::kInteger});
  if (field.type == Type::kFloat) {
    const char* const end = WriteFloat(LoadLe<double>(field.value), digits.data());
    const absl::string_view as_in_view(digits.data(), static_cast<size_t>(end - digits.data()));
    // hplog's own grep does not find the float 1.0 by `1.0`, and queries rely on that.
    if (absl::EndsWith(as_in_view, ".0")) {
      found.values[0].is_number = true;
    } else {
      found.values.push_back({as_in_view, true});
    }
  }
  bool visited = false;
  if (field.type == Type::kJson && field.size > 0 && field.value[0] == '[') {
    VisitInside(field, "", [&](const query::FieldValues& elements) {
      found.values.insert(found.values.end(), elements.values.begin(), elements.values.end());
      visit(found);
      visited = true;
    });
  }
  if (!visited) visit(found);
}

std::optional<uint16_t> IdOf(const Log& log, absl::string_view name) {
  for (size_t id = 0; id < log.names->count(); ++id) {
    if (log.names->name(static_cast<uint16_t>(id)) == name) return static_cast<uint16_t>(id);
  }
  return std::nullopt;
}

}  // namespace

Filter::Condition::Condition(query::Term term, const Log& log) : term_(std::move(term)) {
  if (!term_.rival_field.empty() && IdOf(log, term_.rival_field)) {
    term_ = {term_.rival_field, Relation::kEqual, term_.value, term_.number};
  }
  id_ = IdOf(log, term_.field);
  any_field_ = query::StandsForAnyField(term_.field, {.lacks_names = !log.has_dictionary});
  const std::string& path = term_.field;
  for (size_t dot = path.find('.'); !id_ && dot != std::string::npos;
       dot = path.find('.', dot + 1)) {
    const std::optional<uint16_t> parent = any_field_ ? 0 : IdOf(log, path.substr(0, dot));
    if (parent && dot + 1 < path.size()) parents_.emplace_back(*parent, path.substr(dot + 1));
  }
  int64_t integer = 0;
  if (absl::SimpleAtoi(term_.value, &integer) && absl::StrCat(integer) == term_.value)
    integer_ = integer;
}

bool Filter::Condition::IsMetBy(const Entry& entry) const {
  for (const Field& field : entry.fields()) {
    if ((any_field_ || field.id == id_) && IsMetBy(field)) return true;
    if (field.type != Type::kJson) continue;
    for (const auto& [parent, path] : parents_) {
      if ((any_field_ || field.id == parent) && IsMetInside(field, path)) return true;
    }
  }
  return false;
}

bool Filter::Condition::IsMetBy(const Field& field) const {
  if (term_.relation == Relation::kEqual) {
    if (field.type == Type::kInteger) return integer_ == LoadLe<int64_t>(field.value);
    if (field.type == Type::kString) {
      return field.size == term_.value.size() && term_.Equals({AsText({field.value, field.size})});
    }
  }
  bool holds = false;
  VisitValues(field, [&](const query::FieldValues& found) { holds = term_.Holds(found); });
  return holds;
}

bool Filter::Condition::IsMetInside(const Field& field, absl::string_view path) const {
  bool holds = false;
  VisitInside(field, path, [&](const query::FieldValues& found) { holds = term_.Holds(found); });
  return holds;
}

bool Filter::Condition::BloomMayMeet(const BloomFilter& bloom) const {
  if (!id_ || BloomMayHold(bloom, *id_, term_.value)) return true;
  // The view shows a float that is not finite as null.
  if (!term_.number) return absl::EqualsIgnoreCase(term_.value, "null");
  return !integer_ &&
         BloomMayHold(bloom, *id_, absl::StrFormat("%.6f", static_cast<double>(*term_.number)));
}

void Filter::Condition::Teach(const Entry& entry, query::SummaryBuilder& learner) const {
  for (const Field& field : entry.fields()) {
    if (field.id == id_)
      VisitValues(field, [&](const query::FieldValues& found) { learner.Add(found); });
  }
}

int64_t StartOf(const Log& log) {
  return log.block_count() == 0
             ? 0
             : static_cast<int64_t>(std::min<uint64_t>(log.layout->frames[0].tag, INT64_MAX));
}

Filter::Filter(const query::Query& query, const Log& log) {
  for (const query::Term& term : query.terms) conditions_.emplace_back(term, log);
  const query::TimeRange range = query.RangeOn(StartOf(log));
  const absl::int128 first = std::max<absl::int128>(range.first, 0);
  const absl::int128 last = std::min<absl::int128>(range.last, kLatestTime);
  const bool hopeless =
      first > last || std::ranges::any_of(conditions_, &Condition::finds_no_field);
  span_ = hopeless ? TimeSpan{1, 0}
                   : TimeSpan{static_cast<uint64_t>(first), static_cast<uint64_t>(last)};
}

bool Filter::Matches(const Entry& entry) const {
  return span_.Holds(entry.time) &&
         std::ranges::all_of(conditions_,
                             [&](const Condition& condition) { return condition.IsMetBy(entry); });
}

bool BloomMayHold(const BloomFilter& bloom, uint16_t id, absl::string_view display_form) {
  uint64_t hash = 0xcbf29ce484222325;  // FNV-1a
  const auto add = [&](unsigned byte) { hash = (hash ^ (byte & 0xff)) * 0x100000001b3; };
  add(id);
  add(id >> 8U);
  for (const uint8_t byte : AsBytes(display_form))
    add(static_cast<uint8_t>(absl::ascii_tolower(byte)));
  for (uint64_t i = 0; i < 3; ++i) {
    const uint64_t bit = (hash + i * (hash >> 32) + i * i) % (8 * bloom.size());
    if ((bloom[bit / 8] >> bit % 8 & 1) == 0) return false;
  }
  return true;
}

}  // namespace framefs::hplog
