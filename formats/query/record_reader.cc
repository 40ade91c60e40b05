#include "formats/query/record_reader.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "formats/query/almost_json.h"
#include "formats/query/line_time.h"

namespace framefs::query {
namespace {

std::vector<FieldReader::Field> AllFields(const std::vector<std::string>& fields,
                                          LineDialect dialect,
                                          const std::vector<std::string>& time_fields) {
  std::vector<FieldReader::Field> all;
  all.reserve(fields.size() + time_fields.size());
  for (const std::string& name : fields) all.push_back({name, dialect});
  for (const std::string& name : time_fields) all.push_back({name});
  return all;
}

absl::string_view WithoutByteOrderMark(absl::string_view line) {
  return absl::StripPrefix(line, "\xef\xbb\xbf");
}

bool IsFiller(char byte) { return byte == '\0' || absl::ascii_isspace(static_cast<uint8_t>(byte)); }

absl::string_view WithoutLeadingFiller(absl::string_view text) {
  while (!text.empty() && IsFiller(text.front())) text.remove_prefix(1);
  return WithoutByteOrderMark(text);
}

absl::string_view WithoutComma(absl::string_view text) {
  return absl::StripLeadingAsciiWhitespace(
      absl::StripPrefix(absl::StripLeadingAsciiWhitespace(text), ","));
}

bool MayFollowRecord(absl::string_view text) {
  text = WithoutComma(text);
  return text.empty() || text[0] == '\0' || text[0] == '{' || ParsePrefixTime(text);
}

bool HasWords(absl::string_view text) {
  return std::ranges::any_of(
      AsBytes(text), [](uint8_t byte) { return byte >= 0x80 || absl::ascii_isalnum(byte); });
}

bool IsDateAlone(absl::string_view time) {
  return time.size() == 10 && (time[4] == '-' || time[4] == '/');
}

// Unlike a duration such as 12.5ms, it has the digits of hours, minutes and seconds, or of a date.
bool ResemblesATime(absl::string_view text) {
  constexpr ptrdiff_t kFewestDigits = 6;
  const bool has_separator = text.find_first_of(":-/T") != absl::string_view::npos;
  return has_separator &&
         std::ranges::count_if(AsBytes(text), absl::ascii_isdigit) >= kFewestDigits;
}

}  // namespace

RecordReader::RecordReader(const std::vector<std::string>& fields, LineDialect dialect,
                           const std::vector<std::string>& time_fields)
    : field_count_(fields.size()),
      time_field_count_(time_fields.size()),
      reader_(AllFields(fields, dialect, time_fields)) {}

StatusOr<std::optional<size_t>> RecordReader::ReadRecord(absl::string_view text, bool is_first) {
  if (!absl::StartsWith(text, "{")) return std::nullopt;
  // Nearly every line ends with its first record, which is strict JSON.
  if (is_first) {
    const absl::string_view object = absl::StripTrailingAsciiWhitespace(
        absl::StripSuffix(absl::StripTrailingAsciiWhitespace(text), ","));
    ASSIGN_OR_RETURN(const bool is_ordinary, reader_.ReadQuickly(object));
    is_checked_ = false;
    if (is_ordinary) return object.size();
  }
  const std::optional<size_t> size = SizeOfNestedValue(text);
  if (!size || !MayFollowRecord(text.substr(*size))) return std::nullopt;
  ASSIGN_OR_RETURN(is_checked_, reader_.ReadWhole(text.substr(0, *size)));
  return is_checked_ ? size : std::nullopt;
}

Status RecordReader::Read(absl::string_view line, RecordSink on_record,
                          UnreadableSink on_unreadable) {
  line = WithoutByteOrderMark(line);
  const size_t size_without_spaces = absl::StripAsciiWhitespace(line).size();
  prefix_time_.reset();
  bool is_first = true;
  for (absl::string_view rest = WithoutLeadingFiller(line); !rest.empty(); is_first = false) {
    absl::string_view record = rest;
    if (rest[0] != '{') {
      prefix_time_ = ParsePrefixTime(rest);
      const auto ends_prefix = [](char byte) { return byte == '{' || byte == '\0'; };
      if (prefix_time_)
        record.remove_prefix(
            static_cast<size_t>(std::ranges::find_if(rest, ends_prefix) - rest.begin()));
    }
    prefix_ = rest.substr(0, rest.size() - record.size());
    ASSIGN_OR_RETURN(const std::optional<size_t> size, ReadRecord(record, is_first));
    if (size) {
      const absl::string_view object = record.substr(0, *size);
      RETURN_IF_ERROR(on_record(object, *size == size_without_spaces ? line : object));
      rest = WithoutComma(record.substr(*size));
    } else {
      // A crash leaves NULs where a record was cut, and the next writer goes on after them.
      const absl::string_view unreadable = rest.substr(0, rest.find('\0'));
      if (HasWords(unreadable)) on_unreadable(unreadable);
      rest.remove_prefix(unreadable.size());
      prefix_time_.reset();
    }
    rest = WithoutLeadingFiller(rest);
  }
  return OkStatus();
}

std::optional<int64_t> RecordReader::time(std::optional<int64_t> stored_time) const {
  std::optional<int64_t> unlikely;
  for (size_t i = field_count_; i < field_count_ + time_field_count_; ++i) {
    const std::vector<Value>& values = reader_.values(i).values;
    if (values.size() != 1) continue;
    const std::optional<int64_t> time = ParseLineTime(values[0].text);
    if (!time) continue;
    if (IsDateAlone(values[0].text)) return WithTimeOfDay(*time);
    const bool is_unlikely =
        std::abs(*time / kSecond) < kLeastLikelyUnixTime &&
        std::abs(values[0].number().value_or(kLeastLikelyUnixTime)) < kLeastLikelyUnixTime;
    if (!is_unlikely) return time;
    if (!unlikely) unlikely = time;
  }
  if (prefix_time_) return prefix_time_;
  return stored_time ? stored_time : unlikely;
}

// Some logs have the date in one field and the time of day in another.
int64_t RecordReader::WithTimeOfDay(int64_t date) const {
  for (size_t i = field_count_; i < field_count_ + time_field_count_; ++i) {
    const std::vector<Value>& values = reader_.values(i).values;
    if (values.size() != 1) continue;
    if (const std::optional<int64_t> time = ParseTimeOfDay(values[0].text, date)) return *time;
  }
  return date;
}

bool RecordReader::has_unknown_time() const {
  for (size_t i = field_count_; i < field_count_ + time_field_count_; ++i) {
    const std::vector<Value>& values = reader_.values(i).values;
    if (values.size() == 1 && ResemblesATime(values[0].text) && !ParseLineTime(values[0].text))
      return true;
  }
  return false;
}

StatusOr<bool> RecordReader::IsWhole(absl::string_view object) {
  return is_checked_ ? true : reader_.ReadWhole(object);
}

bool MayStartWithRecord(absl::string_view text) {
  text = WithoutLeadingFiller(text);
  return text.empty() || text[0] == '{' || ParsePrefixTime(text);
}

}  // namespace framefs::query
