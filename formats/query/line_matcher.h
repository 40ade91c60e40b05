// Holds JSON lines against a query, and learns from them on the way.
#pragma once

#include "formats/query/line_reader.h"
#include "formats/query/summary.h"

namespace framefs::query {

// Not thread-safe.
class LineMatcher {
 public:
  // `fields` has those of the query's terms, and perhaps more. `query` must outlive the matcher.
  LineMatcher(const Query& query, TimeRange range, const std::vector<std::string>& fields,
              LineDialect dialect);

  // As LineReader::Read. `learners` is empty, or has one per field.
  StatusOr<bool> Matches(absl::string_view line, std::span<SummaryBuilder> learners);
  // Of the line that has just matched.
  std::optional<int64_t> time() const { return reader_.time(); }

 private:
  bool MayMatch(absl::string_view line) const;
  bool Holds(size_t index) const;

  const Query& query_;
  const TimeRange range_;
  const LineDialect dialect_;
  std::vector<size_t> slots_;  // per term
  std::vector<std::string> needles_;
  LineReader reader_;
};

}  // namespace framefs::query
