// Finds the records in a line, with the values of a few fields and the time of each.
//
// A record is a JSON object, or almost one; see almost_json.h. Before it may stand NUL bytes, or a
// prefix that starts with a time. After it may come a comma, NUL bytes, or more records.
#pragma once

#include <optional>

#include "absl/functional/function_ref.h"
#include "formats/query/field_reader.h"

namespace framefs::query {

// Not thread-safe.
class RecordReader {
 public:
  // `object` is the record. `printed` is the line if that holds nothing else, and else the same.
  using RecordSink = absl::FunctionRef<Status(absl::string_view object, absl::string_view printed)>;
  // For the parts of a line that are no records, unless they have neither letters nor digits.
  using UnreadableSink = absl::FunctionRef<void(absl::string_view text)>;

  // The first of `time_fields` that holds a time gives a record's.
  RecordReader(const std::vector<std::string>& fields, LineDialect dialect,
               const std::vector<std::string>& time_fields);

  // Fails for a record that is past a limit. `line` must be followed by kBufferSlack readable
  // bytes.
  Status Read(
      absl::string_view line, RecordSink on_record,
      UnreadableSink on_unreadable = [](absl::string_view) {});

  // The rest is for the RecordSink.

  const FieldValues& values(size_t field) const { return reader_.values(field); }
  absl::string_view repaired_text() const { return reader_.text(); }
  // What stands before the record, from the time on. Mostly empty.
  absl::string_view prefix() const { return prefix_; }
  // Whether a field seems to hold a time that is not understood, such as Jan 5 10:00:00 CET.
  bool has_unknown_time() const;
  // From its fields, or else from the line's prefix, or else `stored_time`.
  std::optional<int64_t> time(std::optional<int64_t> stored_time = std::nullopt) const;
  // An ordinary record is only skimmed for the fields. This checks the rest, after which values()
  // and time() are of no use.
  StatusOr<bool> IsWhole(absl::string_view object);

 private:
  // Reads the record at the start of `text`, and returns its size.
  StatusOr<std::optional<size_t>> ReadRecord(absl::string_view text, bool is_first);
  int64_t WithTimeOfDay(int64_t date) const;

  const size_t field_count_;
  const size_t time_field_count_;
  FieldReader reader_;
  absl::string_view prefix_;
  std::optional<int64_t> prefix_time_;
  bool is_checked_ = false;
};

// Whether `text` begins as a record does, after any NULs and white space. One that has nothing
// else may yet be followed by a record.
bool MayStartWithRecord(absl::string_view text);

}  // namespace framefs::query
