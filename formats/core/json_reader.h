// Untrusted JSON, through simdjson.
#pragma once

#include <simdjson.h>

#include <optional>
#include <string>

#include "formats/core/json_writer.h"
#include "formats/core/status.h"

namespace framefs {

using JsonValue = simdjson::dom::element;

// Owns the values that it parses, until the next Parse. Not thread-safe.
class JsonReader {
 public:
  // What parsing text of this size can take, with the text and a copy of its values.
  static uint64_t MemoryFor(uint64_t text_size) { return 18 * text_size; }

  // Refuses nesting past kJsonDepthLimit, so that callers may recurse.
  StatusOr<JsonValue> Parse(absl::string_view text);

 private:
  simdjson::dom::parser parser_;
};

// A member of an object; nothing if `object` is none, or the member is absent or of another type.
std::optional<std::string> StringMember(JsonValue object, const char* key);
std::optional<uint64_t> NumberMember(JsonValue object, const char* key);

void CopyJson(JsonValue value, JsonWriter& json);

}  // namespace framefs
