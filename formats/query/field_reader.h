// Takes the values of a few fields out of one JSON object, through simdjson.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "formats/query/query.h"

namespace framefs::query {

// How the records of a format compare, where that differs from other JSON lines.
struct LineDialect {
  // An array or object also equals its text.
  bool has_display_forms = false;
  bool lacks_names = false;  // its fields are called field_N
};

// Whether a name must be compared with every field, because the file has no names yet.
bool StandsForAnyField(absl::string_view field, LineDialect dialect);

// How a query fares on a file whose fields have no names yet.
enum class OpenLogOutcome : uint8_t {
  kExact,
  kLooksAtEveryField,  // it may match too much, but misses nothing
  kHasNoAnswer,        // nearly every record has some field that is unequal, less or greater
};
OpenLogOutcome OutcomeOf(const Query& query, LineDialect dialect);

// Not thread-safe.
class FieldReader {
 public:
  struct Field {
    // The key of that name, or else the dotted path. A path goes on into a string that holds an
    // object.
    std::string name;
    LineDialect dialect;
  };

  explicit FieldReader(std::vector<Field> fields);
  FieldReader(const FieldReader&) = delete;
  FieldReader& operator=(const FieldReader&) = delete;
  ~FieldReader();

  // These give false unless `text` is one object and nothing else, and fail for one that is past a
  // limit. `text` must be followed by kBufferSlack readable bytes.

  // Takes strict JSON only. It passes over the other fields, and so misses most faults there.
  StatusOr<bool> ReadQuickly(absl::string_view text);
  // Checks all of it, and takes what RepairJson can repair.
  StatusOr<bool> ReadWhole(absl::string_view text);

  // Of the last object. They may refer to its bytes.
  const FieldValues& values(size_t field) const;
  // The object as it was read: itself, or a repaired copy that is valid UTF-8.
  absl::string_view text() const;

  // What reading an object of this size can take.
  static uint64_t MemoryFor(uint64_t text_size);

 private:
  class Walker;
  const std::unique_ptr<Walker> walker_;
};

}  // namespace framefs::query
