// Takes the values of a few fields, and the time, out of a JSON line, through simdjson.
#pragma once

#include <memory>
#include <optional>

#include "formats/core/format.h"
#include "formats/query/query.h"

namespace framefs::query {

// Not thread-safe.
class LineReader {
 public:
  enum class Depth {
    kWantedFields,  // passes over the rest, and so misses most faults there
    kWholeLine,
  };

  // A field is the key of that name, or else the dotted path.
  LineReader(std::vector<std::string> fields, LineDialect dialect);
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;
  ~LineReader();

  // False for a line that is no JSON object. Fails for one that is nested past the limit. `line`
  // must be followed by kBufferSlack readable bytes.
  StatusOr<bool> Read(absl::string_view line, Depth depth);

  // These describe the last line, and refer to its bytes.
  const FieldValues& values(size_t field) const;
  std::optional<int64_t> time() const;

  // What reading a line of this size can take.
  static uint64_t MemoryFor(uint64_t line_size) { return 8 * line_size; }

 private:
  class Walker;
  const std::unique_ptr<Walker> walker_;
};

// Whether a name must be compared with every field, because the file has no names yet.
bool StandsForAnyField(absl::string_view field, LineDialect dialect);

// The line without a byte order mark and white space at its start.
absl::string_view WithoutLead(absl::string_view line);
absl::string_view WithoutByteOrderMark(absl::string_view line);

}  // namespace framefs::query
