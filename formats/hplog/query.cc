#include "formats/hplog/query.h"

#include <algorithm>
#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"

namespace framefs::hplog {
namespace {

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

Status AddBound(absl::string_view text, std::vector<TypedTime>& bounds) {
  if (text.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const std::string plain, Unescape(text));
  ASSIGN_OR_RETURN(const TypedTime time, TypedTime::Parse(plain));
  bounds.push_back(time);
  return OkStatus();
}

Status AddTerm(absl::string_view term, Query& query) {
  if (const size_t equals = term.find('='); equals != absl::string_view::npos) {
    if (equals == 0) return Malformed("the field name is missing");
    ASSIGN_OR_RETURN(std::string field, Unescape(term.substr(0, equals)));
    ASSIGN_OR_RETURN(std::string value, Unescape(term.substr(equals + 1)));
    query.equalities.push_back({std::move(field), std::move(value)});
    return OkStatus();
  }
  const size_t dots = term.find("..");
  if (dots == absl::string_view::npos) return Malformed("write FIELD=VALUE or FROM..TO");
  RETURN_IF_ERROR(AddBound(term.substr(0, dots), query.not_before));
  return AddBound(term.substr(dots + 2), query.not_after);
}

}  // namespace

StatusOr<Query> Query::Parse(absl::string_view terms) {
  Query query;
  for (const absl::string_view term : absl::StrSplit(terms, ',')) {
    RETURN_IF_ERROR(At(AddTerm(term, query), "malformed term '", term, "'"));
  }
  return query;
}

Filter::Condition::Condition(uint16_t id, std::string text) : id_(id), text_(std::move(text)) {
  int64_t integer = 0;
  if (absl::SimpleAtoi(text_, &integer) && absl::StrCat(integer) == text_) integer_ = integer;
}

bool Filter::Condition::IsDisplayedBy(Field field) const {
  DisplayRoom room;
  return absl::EqualsIgnoreCase(DisplayForm(field, room), text_);
}

Filter::Filter(const Query& query, const Log& log) {
  const uint64_t log_start = log.block_count() == 0 ? 0 : log.layout->frames[0].tag;
  absl::int128 first = 0;
  absl::int128 last = kLatestTime;
  for (const TypedTime& time : query.not_before) first = std::max(first, time.First(log_start));
  for (const TypedTime& time : query.not_after) last = std::min(last, time.Last(log_start));
  span_ = {static_cast<uint64_t>(first), static_cast<uint64_t>(last)};
  if (first > last) MatchNothing();

  for (const auto& [field, value] : query.equalities) {
    size_t id = 0;
    while (id < log.names->count() && log.names->name(static_cast<uint16_t>(id)) != field) ++id;
    if (id == log.names->count()) MatchNothing();
    conditions_.emplace_back(static_cast<uint16_t>(id), value);
  }
}

bool Filter::MayMatch(const BlockHeader& header) const {
  return !header.bloom || std::ranges::all_of(conditions_, [&](const Condition& condition) {
    return BloomMayHold(*header.bloom, condition.id(), condition.text());
  });
}

bool Filter::Matches(const Entry& entry) const {
  if (!span_.Holds(entry.time)) return false;
  return std::ranges::all_of(conditions_, [&](const Condition& wanted) {
    for (const Field& field : entry.fields()) {
      if (field.id == wanted.id() && wanted.IsMetBy(field)) return true;
    }
    return false;
  });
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
