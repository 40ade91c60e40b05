#include "formats/core/json_reader.h"

#include "formats/core/limits.h"

namespace framefs {

StatusOr<JsonValue> JsonReader::Parse(absl::string_view text) {
  JsonValue root;
  simdjson::error_code error = parser_.allocate(text.size(), kJsonDepthLimit.most + 1);
  if (error == simdjson::SUCCESS) error = parser_.parse(text.data(), text.size()).get(root);
  if (error == simdjson::SUCCESS) return root;
  if (error == simdjson::MEMALLOC) return OutOfMemory();
  if (error == simdjson::DEPTH_ERROR) return kJsonDepthLimit.Check(kJsonDepthLimit.most + 1);
  return Damage("invalid JSON: ", simdjson::error_message(error));
}

std::optional<std::string> StringMember(JsonValue object, const char* key) {
  std::string_view text;
  if (object[key].get(text) != simdjson::SUCCESS) return std::nullopt;
  return std::string(text);
}

std::optional<uint64_t> NumberMember(JsonValue object, const char* key) {
  uint64_t number = 0;
  if (object[key].get(number) != simdjson::SUCCESS) return std::nullopt;
  return number;
}

void CopyJson(JsonValue value, JsonWriter& json) {
  if (value.is_object()) {
    json.BeginObject();
    for (const auto [key, member] : simdjson::dom::object(value)) {
      CopyJson(member, json.Key({key.data(), key.size()}));
    }
    json.EndObject();
  } else if (value.is_array()) {
    json.BeginArray();
    for (const JsonValue item : simdjson::dom::array(value)) CopyJson(item, json);
    json.EndArray();
  } else if (value.is_string()) {
    json.String(std::string(std::string_view(value)));
  } else if (value.type() == simdjson::dom::element_type::DOUBLE) {
    json.Double(static_cast<double>(value));
  } else {
    json.Raw(simdjson::minify(value));
  }
}

}  // namespace framefs
