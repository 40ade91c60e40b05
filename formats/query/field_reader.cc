#include "formats/query/field_reader.h"

#include <simdjson.h>

#include <deque>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "formats/core/buffer.h"
#include "formats/core/limits.h"
#include "formats/core/numbered_items.h"
#include "formats/core/text.h"
#include "formats/query/almost_json.h"
#include "formats/query/flat_object.h"

namespace framefs::query {
namespace {

namespace json = simdjson::ondemand;

static_assert(kBufferSlack >= simdjson::SIMDJSON_PADDING);

absl::string_view AsAbsl(std::string_view text) { return {text.data(), text.size()}; }

bool SkipDigits(absl::string_view& text) {
  const size_t count = std::min(text.find_first_not_of("0123456789"), text.size());
  text.remove_prefix(count);
  return count > 0;
}

// simdjson would refuse numbers that are valid but too large for it.
bool IsJsonNumber(absl::string_view text) {
  absl::ConsumePrefix(&text, "-");
  if (!absl::ConsumePrefix(&text, "0") && !SkipDigits(text)) return false;
  if (absl::ConsumePrefix(&text, ".") && !SkipDigits(text)) return false;
  if (!absl::ConsumePrefix(&text, "e") && !absl::ConsumePrefix(&text, "E")) return text.empty();
  if (!absl::ConsumePrefix(&text, "+")) absl::ConsumePrefix(&text, "-");
  return SkipDigits(text) && text.empty();
}

bool IsJsonLiteral(absl::string_view text) {
  return text == "true" || text == "false" || text == "null";
}

// simdjson would copy every key to unescape it, but few have escapes. It has checked that the key
// has a closing quote.
bool ReadKey(json::field& field, std::string_view& key) {
  const char* const start = field.key().raw();
  const char* end = start;
  while (*end != '"' && *end != '\\') ++end;
  key = {start, end};
  return *end == '"' || field.unescaped_key().get(key) == simdjson::SUCCESS;
}

}  // namespace

class FieldReader::Walker {
 public:
  enum class ReadDepth { kWantedFields, kWholeObject };

  explicit Walker(std::vector<Field> fields) : fields_(std::move(fields)), slots_(fields_.size()) {
    for (size_t i = 0; i < fields_.size(); ++i) {
      const absl::string_view name = fields_[i].name;
      slots_[i].any_field = StandsForAnyField(name, fields_[i].dialect);
      paths_.push_back({i, name});
      if (slots_[i].any_field) top_keys_.AddAll();
      first_bytes_ += slots_[i].any_field || name.empty() ? kAnyFirstByte : name[0];
      for (size_t size = 0; size <= name.size(); ++size) {
        if (size == name.size() || name[size] == '.') top_keys_.Add(name.substr(0, size));
      }
    }
  }

  StatusOr<bool> Read(absl::string_view text, ReadDepth depth) {
    for (const size_t slot : used_slots_) slots_[slot].Clear();
    used_slots_.clear();
    if (!copies_.empty()) copies_.clear();
    paths_.resize(fields_.size());
    checks_all_ = depth == ReadDepth::kWholeObject;
    too_deep_ = false;
    value_count_ = 0;
    ASSIGN_OR_RETURN(const bool is_valid, !checks_all_ && IsFlat(text)
                                              ? StatusOr<bool>(TakeFlatObject(text))
                                              : TakeAnyObject(text));
    if (too_deep_) return kLineDepthLimit.Check(kLineDepthLimit.most + 1);
    if (!inner_failure_.ok()) return std::exchange(inner_failure_, OkStatus());
    RETURN_IF_ERROR(kLineValueLimit.Check(value_count_));
    return is_valid;
  }

  StatusOr<bool> ReadWhole(absl::string_view text) {
    ASSIGN_OR_RETURN(const bool is_strict_json, Read(text, ReadDepth::kWholeObject));
    if (is_strict_json) return true;
    repaired_ = Buffer::CopyOf(AsBytes(RepairJson(text)));
    return Read(AsText(repaired_.bytes()), ReadDepth::kWholeObject);
  }

  const FieldValues& values(size_t field) const { return slots_[field].found; }
  absl::string_view text() const { return text_; }

 private:
  struct Slot {
    FieldValues found;
    bool by_own_key = false;
    bool any_field = false;
    bool is_used = false;  // it is among used_slots_

    void Clear() {
      found.present = found.is_null = found.is_unreadable = by_own_key = is_used = false;
      found.values.clear();
    }
  };

  struct ScalarType {
    bool is_string;
    bool is_number;
  };

  // What is still to be followed of a field's path; nothing once the value is the field's.
  struct PathToFollow {
    size_t slot;
    std::optional<absl::string_view> rest;
  };

  // A failed scan is wasted. Once many have failed in a row, only every so many texts are tried.
  bool IsFlat(absl::string_view text) {
    constexpr uint64_t kMany = 16;
    const bool is_worth_a_try = texts_since_flat_ < kMany || texts_since_flat_ % kMany == 0;
    const bool is_flat = is_worth_a_try && flat_.Scan(text, top_keys_) &&
                         simdjson::validate_utf8(text.data(), text.size());
    texts_since_flat_ = is_flat ? 0 : texts_since_flat_ + 1;
    return is_flat;
  }

  // A quick look, before Follow's own.
  bool MayStartPath(absl::string_view key, size_t field) const {
    return key.empty() || first_bytes_[field] == key[0] || first_bytes_[field] == kAnyFirstByte;
  }

  // Gives what TakeAnyObject would.
  bool TakeFlatObject(absl::string_view text) {
    text_ = text;
    const size_t end = paths_.size();
    for (const FlatObjectScanner::KeyAndValue& member : flat_.members()) {
      for (size_t field = 0; field < end; ++field) {
        if (MayStartPath(member.key, field)) Follow(paths_[field], member.key, /*at_top=*/true);
      }
      if (paths_.size() == end) continue;
      const bool is_number = !member.is_string && IsJsonNumber(member.value);
      if (!member.is_string && !is_number && !IsJsonLiteral(member.value)) return false;
      NoteFieldsPresent(end, !member.is_string && member.value == "null");
      if (!TakeScalarText(member.value, {member.is_string, is_number}, end)) return false;
      paths_.resize(end);
    }
    return true;
  }

  StatusOr<bool> TakeAnyObject(absl::string_view text) {
    json::document document;
    simdjson::error_code error = Iterate(text).get(document);
    // One byte in another encoding should not hide the rest of its record.
    if (error == simdjson::UTF8_ERROR) error = Iterate(AsValidUtf8(text)).get(document);
    if (error == simdjson::MEMALLOC) return OutOfMemory();
    json::object object;
    return error == simdjson::SUCCESS && document.get_object().get(object) == simdjson::SUCCESS &&
           TakeObject(object, 0, 1) &&
           document.current_location().error() == simdjson::OUT_OF_BOUNDS;
  }

  simdjson::simdjson_result<json::document> Iterate(absl::string_view text) {
    text_ = text;
    return parser_.iterate(text.data(), text.size(), text.size() + simdjson::SIMDJSON_PADDING);
  }

  absl::string_view AsValidUtf8(absl::string_view text) {
    const MutableBytes copy = valid_utf8_.Reset(text.size());
    std::ranges::copy(AsBytes(text), copy.begin());
    for (absl::string_view rest = text; !rest.empty();) {
      if (TakeCodePoint(rest) == kInvalidCodePoint) copy[text.size() - rest.size() - 1] = 0x7f;
    }
    return AsText(copy);
  }

  // The paths from `first` on apply to the object.
  bool TakeObject(json::object object, size_t first, size_t depth) {
    const size_t end = paths_.size();
    for (auto result : object) {
      json::field field;
      std::string_view key;
      if (std::move(result).get(field) != simdjson::SUCCESS || !ReadKey(field, key)) return false;
      if (depth > 1 || top_keys_.MayHave(AsAbsl(key))) {
        for (size_t i = first; i < end; ++i) Follow(paths_[i], AsAbsl(key), depth == 1);
      }
      if ((checks_all_ || paths_.size() > end) && !TakeValue(field.value(), end, depth, false))
        return false;
      paths_.resize(end);
    }
    return true;
  }

  void Follow(PathToFollow path, absl::string_view key, bool at_top) {
    if (!path.rest) return;
    absl::string_view rest = *path.rest;
    Slot& slot = slots_[path.slot];
    if (at_top && slot.any_field) {
      paths_.push_back({path.slot, std::nullopt});
      for (size_t dot = rest.find('.'); dot != absl::string_view::npos;
           dot = rest.find('.', dot + 1)) {
        paths_.push_back({path.slot, rest.substr(dot + 1)});
      }
    } else if (rest.size() < key.size() || (!key.empty() && rest[0] != key[0])) {
      return;
    } else if (rest == key) {
      // Of several keys with the field's own name, the last counts.
      if (at_top) {
        slot.found.present = slot.found.is_null = false;
        slot.found.values.clear();
      }
      Use(path.slot);  // so that the flag is cleared even if the value turns out to be invalid
      slot.by_own_key = at_top;
      paths_.push_back({path.slot, std::nullopt});
    } else if (!slot.by_own_key && absl::ConsumePrefix(&rest, key) &&
               absl::ConsumePrefix(&rest, ".")) {
      paths_.push_back({path.slot, rest});
    }
  }

  FieldValues& Use(size_t slot) {
    if (!std::exchange(slots_[slot].is_used, true)) used_slots_.push_back(slot);
    return slots_[slot].found;
  }

  void NoteFieldsPresent(size_t first, bool is_null) {
    for (size_t i = first; i < paths_.size(); ++i) {
      if (!paths_[i].rest) NotePresent(paths_[i].slot, is_null);
    }
  }

  void NotePresent(size_t slot, bool is_null) {
    FieldValues& found = Use(slot);
    found.is_null = is_null && (found.is_null || !found.present);
    found.present = true;
  }

  // False past the limit.
  bool AddValue(size_t slot, Value value) {
    if (++value_count_ > kLineValueLimit.most) return false;
    slots_[slot].found.values.push_back(value);
    return true;
  }

  // For a text that is not in the object. It takes memory of its own, so it counts by its size.
  bool AddCopy(size_t slot, Value value) {
    value_count_ += 1 + value.text.size() / (4 * sizeof(Value));
    value.text = copies_.emplace_back(value.text);
    return AddValue(slot, value);
  }

  bool TakeValue(json::value value, size_t first, size_t depth, bool in_array) {
    json::json_type type{};
    if (value.type().get(type) != simdjson::SUCCESS) return false;
    if (!in_array) NoteFieldsPresent(first, type == json::json_type::null);
    const bool is_object = type == json::json_type::object;
    if (!is_object && type != json::json_type::array) return TakeScalar(value, type, first);
    too_deep_ = depth >= kLineDepthLimit.most;
    if (too_deep_ || !TakeText(value, is_object, first, in_array)) return false;
    if (json::object object; is_object) {
      return value.get_object().get(object) == simdjson::SUCCESS &&
             TakeObject(object, first, depth + 1);
    }
    json::array array;
    if (value.get_array().get(array) != simdjson::SUCCESS) return false;
    for (auto result : array) {
      json::value element;
      if (result.get(element) != simdjson::SUCCESS || !TakeValue(element, first, depth + 1, true))
        return false;
    }
    return true;
  }

  // Takes an object or array as it is written, where a term may look at that.
  bool TakeText(json::value value, bool is_object, size_t first, bool in_array) {
    for (size_t i = first; i < paths_.size(); ++i) {
      const size_t slot = paths_[i].slot;
      const bool is_displayed = fields_[slot].dialect.has_display_forms && !in_array;
      if (paths_[i].rest || (!is_object && !is_displayed)) continue;
      absl::string_view text =
          text_.substr(static_cast<size_t>(value.raw_json_token().data() - text_.data()));
      text = text.substr(0, SizeOfNestedValue(text).value_or(0));
      if (is_object && !AddValue(slot, {text, Value::Use::kPatternOnly})) return false;
      if (is_displayed && !AddValue(slot, {text, Value::Use::kEqualityOnly})) return false;
    }
    return true;
  }

  // Nothing if it is not valid.
  static std::optional<absl::string_view> TextOfScalar(json::value value, json::json_type type) {
    absl::string_view text = absl::StripTrailingAsciiWhitespace(AsAbsl(value.raw_json_token()));
    if (type != json::json_type::string) {
      const bool is_valid =
          type == json::json_type::number ? IsJsonNumber(text) : IsJsonLiteral(text);
      return is_valid ? std::optional(text) : std::nullopt;
    }
    text = text.substr(1, text.size() - 2);
    if (std::string_view unescaped; absl::StrContains(text, '\\')) {
      if (value.get_string().get(unescaped) != simdjson::SUCCESS) return std::nullopt;
      return AsAbsl(unescaped);
    }
    // Taking it, even unread, keeps simdjson from mistaking it for a key.
    json::raw_json_string raw;
    if (value.get_raw_json_string().get(raw) != simdjson::SUCCESS) return std::nullopt;
    return text;
  }

  bool TakeScalar(json::value value, json::json_type type, size_t first) {
    const std::optional<absl::string_view> text = TextOfScalar(value, type);
    const ScalarType kind{type == json::json_type::string, type == json::json_type::number};
    return text && TakeScalarText(*text, kind, first);
  }

  bool TakeScalarText(absl::string_view text, ScalarType type, size_t first) {
    for (size_t i = first; i < paths_.size(); ++i) {
      const auto [slot, rest] = paths_[i];
      if (rest) {
        if (type.is_string && !TakeFromString(slot, *rest, text)) return false;
        continue;
      }
      if (!AddValue(slot, {.text = text, .is_number = type.is_number})) return false;
    }
    return true;
  }

  // Follows the rest of a path into a string, if that holds an object. False past a limit.
  bool TakeFromString(size_t slot, absl::string_view path, absl::string_view text) {
    text = absl::StripAsciiWhitespace(text);
    if (!absl::StartsWith(text, "{")) {
      // Docker splits a long message over several records.
      if (absl::EndsWith(text, "}")) Use(slot).is_unreadable = true;
      return true;
    }
    // Each further string takes a part of the path, so the query bounds this recursion.
    std::unique_ptr<Walker>& inner = inner_walkers_[path];
    if (inner == nullptr) inner = std::make_unique<Walker>(std::vector<Field>{{std::string(path)}});
    inner_text_.Reset(text.size());
    std::ranges::copy(AsBytes(text), inner_text_.bytes().begin());
    const StatusOr<bool> is_object = inner->ReadWhole(AsText(inner_text_.bytes()));
    inner_failure_ = is_object.status();
    if (!is_object.ok()) return false;
    const FieldValues& found = inner->values(0);
    if (!*is_object || found.is_unreadable) Use(slot).is_unreadable = true;
    if (!*is_object || !found.present) return true;
    NotePresent(slot, found.is_null);
    return std::ranges::all_of(found.values, [&](Value value) { return AddCopy(slot, value); });
  }

  const std::vector<Field> fields_;
  std::vector<Slot> slots_;  // one per field
  std::vector<size_t> used_slots_;
  std::vector<PathToFollow> paths_;
  KeyFilter top_keys_;
  static constexpr char kAnyFirstByte = '\0';
  std::string first_bytes_;  // of each field's name
  FlatObjectScanner flat_;
  uint64_t texts_since_flat_ = 0;
  bool checks_all_ = false;
  bool too_deep_ = false;
  uint64_t value_count_ = 0;
  Status inner_failure_;
  json::parser parser_;
  absl::string_view text_;  // that the parser reads
  Buffer repaired_;
  Buffer valid_utf8_;
  Buffer inner_text_;
  std::deque<std::string> copies_;
  absl::flat_hash_map<absl::string_view, std::unique_ptr<Walker>> inner_walkers_;  // by their paths
};

FieldReader::FieldReader(std::vector<Field> fields)
    : walker_(std::make_unique<Walker>(std::move(fields))) {}

FieldReader::~FieldReader() = default;

StatusOr<bool> FieldReader::ReadQuickly(absl::string_view text) {
  return walker_->Read(text, Walker::ReadDepth::kWantedFields);
}

StatusOr<bool> FieldReader::ReadWhole(absl::string_view text) { return walker_->ReadWhole(text); }

const FieldValues& FieldReader::values(size_t field) const { return walker_->values(field); }

absl::string_view FieldReader::text() const { return walker_->text(); }

uint64_t FieldReader::MemoryFor(uint64_t text_size) {
  // An element of an array takes at least two bytes, and the list of them grows by doubling.
  const uint64_t most_values = std::min(text_size / 2, kLineValueLimit.most);
  return 12 * text_size + 2 * most_values * sizeof(Value);
}

OpenLogOutcome OutcomeOf(const Query& query, LineDialect dialect) {
  OpenLogOutcome outcome = OpenLogOutcome::kExact;
  for (const Term& term : query.terms) {
    if (term.field.empty() || !StandsForAnyField(term.field, dialect)) continue;
    if (term.orders() || term.relation == Term::Relation::kUnequal)
      return OpenLogOutcome::kHasNoAnswer;
    outcome = OpenLogOutcome::kLooksAtEveryField;
  }
  return outcome;
}

bool StandsForAnyField(absl::string_view field, LineDialect dialect) {
  return dialect.lacks_names &&
         !(absl::ConsumePrefix(&field, "field_") && ParseNumber(field.substr(0, field.find('.'))));
}

}  // namespace framefs::query
