#include "formats/query/line_reader.h"

#include <simdjson.h>

#include <deque>

#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "formats/core/numbered_items.h"
#include "formats/core/text.h"
#include "formats/query/line_time.h"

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

}  // namespace

class LineReader::Walker {
 public:
  Walker(std::vector<std::string> fields, LineDialect dialect)
      : names_(std::move(fields)), field_count_(names_.size()), dialect_(dialect) {
    for (const absl::string_view key : kTimeKeys) names_.emplace_back(key);
    slots_.resize(names_.size());
    for (size_t i = 0; i < names_.size(); ++i) {
      slots_[i].any_field = i < field_count_ && StandsForAnyField(names_[i], dialect);
      wants_.push_back({i, names_[i]});
      if (slots_[i].any_field || absl::StrContains(names_[i], '.')) every_key_matters_ = true;
      if (!names_[i].empty()) key_sizes_[static_cast<uint8_t>(names_[i][0])] |= SizeBit(names_[i]);
    }
  }

  StatusOr<bool> Read(absl::string_view line, Depth depth) {
    line = WithoutLead(line);
    if (!absl::StartsWith(line, "{")) return false;
    for (Slot& slot : slots_) slot.Clear();
    spellings_.clear();
    wants_.resize(names_.size());
    checks_all_ = depth == Depth::kWholeLine;
    too_deep_ = false;
    json::document document;
    simdjson::error_code error = Iterate(line).get(document);
    // One byte in another encoding should not hide the rest of its line.
    if (error == simdjson::UTF8_ERROR) error = Iterate(Repair(line)).get(document);
    if (error == simdjson::MEMALLOC) return OutOfMemory();
    json::object object;
    const bool valid = error == simdjson::SUCCESS &&
                       document.get_object().get(object) == simdjson::SUCCESS &&
                       TakeObject(object, 0, 1);
    if (too_deep_) return kLineDepthLimit.Check(kLineDepthLimit.most + 1);
    return valid &&
           (!checks_all_ || document.current_location().error() == simdjson::OUT_OF_BOUNDS);
  }

  const FieldValues& values(size_t field) const { return slots_[field].found; }

  std::optional<int64_t> time() const {
    for (size_t i = field_count_; i < slots_.size(); ++i) {
      const FieldValues& found = slots_[i].found;
      if (!found.present || found.is_null) continue;
      return found.values.size() == 1 ? ParseLineTime(found.values[0].text) : std::nullopt;
    }
    return std::nullopt;
  }

 private:
  struct Slot {
    FieldValues found;
    bool by_own_key = false;
    bool any_field = false;

    void Clear() {
      found.present = found.is_null = by_own_key = false;
      found.values.clear();
    }
  };

  // What is still to be followed of a field's path; nothing once the value is the field's.
  struct Want {
    size_t slot;
    std::optional<absl::string_view> rest;
  };

  static uint64_t SizeBit(absl::string_view key) { return uint64_t{1} << key.size() % 64; }

  simdjson::simdjson_result<json::document> Iterate(absl::string_view line) {
    return parser_.iterate(line.data(), line.size(), line.size() + simdjson::SIMDJSON_PADDING);
  }

  absl::string_view Repair(absl::string_view line) {
    const MutableBytes copy = repaired_.Reset(line.size());
    std::ranges::copy(AsBytes(line), copy.begin());
    for (absl::string_view rest = line; !rest.empty();) {
      if (TakeCodePoint(rest) == kInvalidCodePoint) copy[line.size() - rest.size() - 1] = 0x7f;
    }
    return AsText(copy);
  }

  // The wants from `first` on apply to the object.
  bool TakeObject(json::object object, size_t first, size_t depth) {
    const size_t end = wants_.size();
    for (auto result : object) {
      json::field field;
      std::string_view key;
      if (std::move(result).get(field) != simdjson::SUCCESS ||
          field.unescaped_key().get(key) != simdjson::SUCCESS) {
        return false;
      }
      if (depth > 1 || every_key_matters_ ||
          (!key.empty() &&
           (key_sizes_[static_cast<uint8_t>(key[0])] & SizeBit(AsAbsl(key))) != 0)) {
        for (size_t i = first; i < end; ++i) Follow(wants_[i], AsAbsl(key), depth == 1);
      }
      if ((checks_all_ || wants_.size() > end) && !TakeValue(field.value(), end, depth, false))
        return false;
      wants_.resize(end);
    }
    return true;
  }

  void Follow(Want want, absl::string_view key, bool at_top) {
    if (!want.rest) return;
    absl::string_view rest = *want.rest;
    Slot& slot = slots_[want.slot];
    if (at_top && slot.any_field) {
      wants_.push_back({want.slot, std::nullopt});
      for (size_t dot = rest.find('.'); dot != absl::string_view::npos;
           dot = rest.find('.', dot + 1)) {
        wants_.push_back({want.slot, rest.substr(dot + 1)});
      }
    } else if (rest == key) {
      if (at_top) slot.Clear();
      slot.by_own_key = at_top;
      wants_.push_back({want.slot, std::nullopt});
    } else if (!slot.by_own_key && absl::ConsumePrefix(&rest, key) &&
               absl::ConsumePrefix(&rest, ".")) {
      wants_.push_back({want.slot, rest});
    }
  }

  bool TakeValue(json::value value, size_t first, size_t depth, bool in_array) {
    json::json_type type{};
    if (value.type().get(type) != simdjson::SUCCESS) return false;
    for (size_t i = first; i < wants_.size() && !in_array; ++i) {
      if (wants_[i].rest) continue;
      FieldValues& found = slots_[wants_[i].slot].found;
      found.is_null = type == json::json_type::null && (found.is_null || !found.present);
      found.present = true;
    }
    if (type != json::json_type::object && type != json::json_type::array)
      return TakeScalar(value, type, first);
    too_deep_ = depth >= kLineDepthLimit.most;
    if (too_deep_) return false;
    if (json::object object; type == json::json_type::object) {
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

  bool TakeScalar(json::value value, json::json_type type, size_t first) {
    Value scalar{absl::StripTrailingAsciiWhitespace(AsAbsl(value.raw_json_token())),
                 type == json::json_type::number};
    if (type == json::json_type::string) {
      scalar.text = scalar.text.substr(1, scalar.text.size() - 2);
      // Taking it, even unread, keeps simdjson from mistaking it for a key.
      json::raw_json_string raw;
      if (!absl::StrContains(scalar.text, '\\')) {
        if (value.get_raw_json_string().get(raw) != simdjson::SUCCESS) return false;
      } else if (std::string_view text; value.get_string().get(text) == simdjson::SUCCESS) {
        scalar.text = AsAbsl(text);
      } else if (!absl::StrContains(scalar.text, "\\u")) {
        return false;  // half a surrogate pair is valid JSON, but no other bad escape is
      }
    } else if (scalar.is_number
                   ? !IsJsonNumber(scalar.text)
                   : scalar.text != "true" && scalar.text != "false" && scalar.text != "null") {
      return false;
    }
    for (size_t i = first; i < wants_.size(); ++i) {
      if (wants_[i].rest) continue;
      std::vector<Value>& values = slots_[wants_[i].slot].found.values;
      values.push_back(scalar);
      if (dialect_.has_six_decimals && scalar.is_number && wants_[i].slot < field_count_ &&
          scalar.text.find_first_of(".e") != absl::string_view::npos) {
        const auto number = static_cast<double>(ParseDecimal(scalar.text).value_or(0));
        values.push_back({spellings_.emplace_back(absl::StrFormat("%.6f", number))});
      }
    }
    return true;
  }

  std::vector<std::string> names_;  // the fields, and then the keys of times
  const size_t field_count_;
  const LineDialect dialect_;
  std::vector<Slot> slots_;
  std::vector<Want> wants_;
  // By a key's first byte, the sizes that a name has. Most keys are turned down by this alone.
  std::array<uint64_t, 256> key_sizes_{};
  bool every_key_matters_ = false;
  bool checks_all_ = false;
  bool too_deep_ = false;
  json::parser parser_;
  Buffer repaired_;
  std::deque<std::string> spellings_;
};

LineReader::LineReader(std::vector<std::string> fields, LineDialect dialect)
    : walker_(std::make_unique<Walker>(std::move(fields), dialect)) {}

LineReader::~LineReader() = default;

StatusOr<bool> LineReader::Read(absl::string_view line, Depth depth) {
  return walker_->Read(line, depth);
}

const FieldValues& LineReader::values(size_t field) const { return walker_->values(field); }

std::optional<int64_t> LineReader::time() const { return walker_->time(); }

bool StandsForAnyField(absl::string_view field, LineDialect dialect) {
  return dialect.lacks_names &&
         !(absl::ConsumePrefix(&field, "field_") && ParseNumber(field.substr(0, field.find('.'))));
}

absl::string_view WithoutByteOrderMark(absl::string_view line) {
  return absl::StripPrefix(line, "\xef\xbb\xbf");
}

absl::string_view WithoutLead(absl::string_view line) {
  return absl::StripLeadingAsciiWhitespace(WithoutByteOrderMark(line));
}

}  // namespace framefs::query
