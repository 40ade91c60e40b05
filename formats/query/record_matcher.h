// Tests records against a query, and builds their filters on the way. This alone decides what
// matches; indexes and filters only rule out what cannot.
#pragma once

#include "formats/query/filters.h"
#include "formats/query/record_reader.h"

namespace framefs::query {

// A query with all that shapes its answer. Immutable and thread-safe.
struct MatchCriteria {
  // `its_query` must outlive the criteria.
  MatchCriteria(const Query& its_query, TimeRange its_range,
                std::vector<std::string> its_time_fields, std::vector<std::string> further_fields);

  const Query& query;
  const TimeRange range;
  const std::vector<std::string> time_fields;  // the user's
  std::vector<std::string> fields;  // that get filters: those of the terms, and perhaps more
  // In lower case, what a line that is no record must hold to be worth a remark: each value that is
  // sought, and the name in every other term.
  std::vector<std::string> sought_texts;
};

// What the lines of one group have shown.
struct GroupOutcome {
  uint64_t unreadable_count = 0;  // of lines that are worth a remark
  // If filters were built: the GroupFilter, and then a FieldFilter for each of the criteria's
  // fields.
  std::vector<std::string> filters;
};

// Not thread-safe.
class RecordMatcher {
 public:
  using MatchSink =
      absl::FunctionRef<Status(absl::string_view record, std::optional<int64_t> time)>;

  // Whether a record's time is in one of its fields, or the format stores it.
  enum class TimeOrigin { kInFields, kStored };

  // `criteria` must outlive the matcher.
  RecordMatcher(const MatchCriteria& criteria, LineDialect dialect, TimeOrigin times);

  void BeginGroup(bool builds_filters) { builds_filters_ = builds_filters; }
  // Fails as RecordReader::Read does, or the sink.
  Status AddLine(absl::string_view line, MatchSink sink,
                 std::optional<int64_t> stored_time = std::nullopt);
  // For a line that is too long to read, and does not start like a record.
  void AddUnknownText();
  void NoteArray() { group_.facts().has_arrays = 1; }
  uint64_t unreadable_count() const { return unreadable_count_; }
  GroupOutcome EndGroup();

 private:
  Status OnRecord(absl::string_view object, absl::string_view printed,
                  std::optional<int64_t> stored_time, MatchSink sink);
  void OnUnreadable(absl::string_view text);

  bool MayMatch(absl::string_view line) const;
  bool Holds(size_t index, absl::string_view object) const;
  // In the line's prefix, or in a string with a broken object.
  bool MayHoldOutsideFields(size_t index, absl::string_view object) const;
  bool MayHoldWhatIsSought(absl::string_view text) const;
  void AddToFilters(std::optional<int64_t> time);

  const MatchCriteria& criteria_;
  const LineDialect dialect_;
  const std::vector<std::string> time_fields_;
  std::vector<size_t> slots_;         // per term, where its field is among the criteria's
  std::vector<std::string> needles_;  // what every matching line holds, unless it has escapes
  std::unique_ptr<RecordReader> reader_;

  bool builds_filters_ = false;
  GroupFilterBuilder group_;
  std::vector<FieldFilterBuilder> filter_builders_;
  uint64_t unreadable_count_ = 0;

  bool is_worth_a_remark_ = false;  // the line that is being read
};

// A line that is longer than this takes much memory to parse; see FieldReader::MemoryFor.
inline constexpr size_t kLongLine = 256 * kKiB;

}  // namespace framefs::query
