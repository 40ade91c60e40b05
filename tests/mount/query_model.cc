#include "tests/mount/query_model.h"

#include <algorithm>
#include <deque>
#include <set>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"

namespace framefs::test {
namespace {

constexpr int64_t kFirstSecond = fixtures::kLogStart / fixtures::kNanosPerSecond;
constexpr char kRfc3339[] = "%Y-%m-%dT%H:%M:%SZ";

std::string Spelled(int64_t seconds, const char* format) {
  return absl::FormatTime(format, absl::FromUnixSeconds(seconds), absl::UTCTimeZone());
}

std::string InQuotes(const std::string& text) { return '"' + text + '"'; }

std::string LogOf(const QueriedFile& file) { return file.view.substr(0, file.view.find('.')); }

bool HasOneOf(const std::string& text, const std::string& words) {
  const std::vector<std::string> choices = absl::StrSplit(words, '|');
  return std::ranges::any_of(choices, [&](const std::string& word) {
    return absl::StrContains(absl::AsciiStrToLower(text), absl::AsciiStrToLower(word));
  });
}

bool ValueMeets(const std::string& value, const ModelQuery::Term& term) {
  if (term.sign == "~") return HasOneOf(value, term.value);
  if (term.sign == "=" || term.sign == "!=") return absl::EqualsIgnoreCase(value, term.value);
  double number = 0;
  if (!absl::SimpleAtod(value, &number)) return false;
  const double bound = std::stod(term.value);
  if (number == bound) return absl::EndsWith(term.sign, "=");
  return (number < bound) == (term.sign[0] == '<');
}

bool RecordMeets(const ModelRecord& record, const ModelQuery::Term& term) {
  if (term.field.empty()) return HasOneOf(record.printed, term.value);
  const auto found = record.values.find(term.field);
  if (found == record.values.end()) return false;
  const bool has_one = std::ranges::any_of(
      found->second, [&](const std::string& value) { return ValueMeets(value, term); });
  return term.sign == "!=" ? !has_one && found->second[0] != "null" : has_one;
}

}  // namespace

std::string ModelQuery::Words(const std::string& between) const {
  std::vector<std::string> words;
  words.reserve(terms.size() + 1);
  for (const Term& term : terms) words.push_back(term.field + term.sign + term.value);
  if (range)
    words.push_back(Spelled(range->first, kRfc3339) + ".." + Spelled(range->last, kRfc3339));
  return absl::StrJoin(words, between);
}

std::string ModelQuery::AnswerOn(const std::vector<QueriedFile>& files) const {
  // By time, log, whether the file is just beginning, and then its age or its name.
  using Place = std::tuple<int64_t, std::string, bool, size_t, std::string>;
  std::vector<std::deque<std::pair<Place, std::string>>> matches(files.size());
  for (size_t i = 0; i < files.size(); ++i) {
    const std::string& view = files[i].view;
    const auto first = std::ranges::find_if(
        *files[i].records, [](const ModelRecord& record) { return record.seconds.has_value(); });
    const int64_t first_time = first == files[i].records->end() ? 0 : first->seconds.value_or(0);
    const bool has_older = std::any_of(files.begin(), files.begin() + static_cast<ptrdiff_t>(i),
                                       [&](const QueriedFile& other) {
                                         return LogOf(other) == LogOf(files[i]) && !other.is_empty;
                                       });
    int64_t time = has_older ? first_time : 0;
    for (const ModelRecord& record : *files[i].records) {
      const int64_t seconds = record.seconds.value_or(0);
      if (range && (seconds < range->first || seconds > range->last)) continue;
      if (!std::ranges::all_of(terms, [&](const Term& term) { return RecordMeets(record, term); }))
        continue;
      time = record.seconds.value_or(time);
      const bool is_beginning = time <= first_time + 2;
      matches[i].emplace_back(
          Place(time, LogOf(files[i]), is_beginning, is_beginning ? i : 0, view), record.printed);
    }
  }
  std::string answer;
  while (true) {
    std::optional<size_t> next;
    std::set<std::string> unfinished_logs;
    for (size_t i = 0; i < files.size(); ++i) {
      if (matches[i].empty()) continue;
      const Place& place = matches[i].front().first;
      const bool older_has_more = !unfinished_logs.insert(LogOf(files[i])).second;
      if (std::get<0>(place) == 0 && older_has_more) continue;
      if (!next || place < matches[*next].front().first) next = i;
    }
    if (!next) return answer;
    answer += matches[*next].front().second;
    matches[*next].pop_front();
  }
}

std::string RandomLogs::Id() { return absl::StrCat("r", Below(4000)); }

ModelRecord RandomLogs::JsonRecord() {
  ModelRecord record;
  std::vector<std::string> members;
  const auto add = [&](const std::string& key, const std::string& json, const std::string& path,
                       std::vector<std::string> values) {
    if (Below(8) == 0) return;
    members.push_back(InQuotes(key) + ":" + json);
    record.values[path] = std::move(values);
  };
  const std::string level = OneOf({"info", "INFO", "warn", "Error", "null"});
  add("level", level == "null" ? level : InQuotes(level), "level", {level});
  const std::string status = OneOf({"200", "200", "404", "500", "503.5"});
  add("status", Below(3) == 0 ? InQuotes(status) : status, "status", {status});
  const std::string id = Id();
  add("id", InQuotes(Below(9) == 0 ? "\\u0072" + id.substr(1) : id), "id", {id});
  const std::string name = OneOf({"ann", "Bob"});
  add("user", Below(2) == 0 ? R"({"name":")" + name + "\"}" : R"("{\"name\":\")" + name + R"(\"}")",
      "user.name", {name});
  const std::vector<std::string> tags = {OneOf({"a", "b"}), OneOf({"c", "d", "a"})};
  add("tags", R"([")" + absl::StrJoin(tags, R"(",")") + R"("])", "tags", tags);
  members.push_back(R"("pad":)" + InQuotes(std::string(Below(900), 'p')));
  if (Below(20) == 0) members.push_back(R"("odd":)" + OneOf({"NaN", R"("\x22")", "\"\t\""}));

  seconds_passed_ += static_cast<int64_t>(Below(2));
  const int64_t seconds = kFirstSecond + seconds_passed_ - (Below(50) == 0 ? 100 : 0);
  const std::string time = OneOf(
      {absl::StrCat(R"("ts":)", seconds), absl::StrCat(R"("ts":)", seconds * 1000),
       R"("time":)" + InQuotes(Spelled(seconds, kRfc3339)),
       R"("time":null,"time_local":)" + InQuotes(Spelled(seconds, "%d/%b/%Y:%H:%M:%S +0000")), ""});
  if (!time.empty()) members.push_back(time);
  const bool has_prefix = Below(6) == 0;
  if (!time.empty() || has_prefix) record.seconds = seconds;

  std::shuffle(members.begin(), members.end(), random_);
  const std::string object = "{" + absl::StrJoin(members, ",") + "}";
  record.printed = object + "\n";
  if (Below(100) == 0) record.stored += "  at some stack frame\n";
  if (Below(100) == 0) record.stored.append(Below(10) == 0 ? Below(200'000) : 9, '\0');
  if (has_prefix) record.stored += Spelled(seconds, kRfc3339) + " stdout F ";
  record.stored += object + (Below(20) == 0 ? ",\n" : "\n");
  return record;
}

std::vector<ModelRecord> RandomLogs::JsonRecords(size_t count) {
  std::vector<ModelRecord> records(count);
  for (ModelRecord& record : records) record = JsonRecord();
  return records;
}

std::vector<ModelRecord> RandomLogs::HplogRecords(size_t count) {
  std::vector<ModelRecord> records(count);
  int64_t seconds = kFirstSecond + seconds_passed_ / 2;
  for (ModelRecord& record : records) {
    seconds += static_cast<int64_t>(Below(4));
    const std::string level = OneOf({"info", "warn", "ERROR"});
    const std::string id = Id();
    const int64_t status = Below(4) == 0 ? 500 : 200;
    const bool has_array = Below(300) == 0;
    record.seconds = seconds;
    record.values = {
        {"level", {level}},
        {"id", {id}},
        {"status", {absl::StrCat(status)}},
        {"tags", has_array ? std::vector<std::string>{"c", "d"} : std::vector<std::string>{"a"}}};
    const fixtures::LogValue tags = has_array
                                        ? fixtures::LogValue(fixtures::JsonText{R"(["c","d"])"})
                                        : fixtures::LogValue(std::string("a"));
    record.entry = {static_cast<uint64_t>(seconds) * fixtures::kNanosPerSecond,
                    {{"level", level}, {"id", id}, {"status", status}, {"tags", tags}}};
    record.printed = fixtures::Hplog({record.entry}).view;
  }
  return records;
}

ModelQuery RandomLogs::Query() {
  ModelQuery query;
  for (size_t count = Below(3); count > 0; --count) {
    const std::vector<ModelQuery::Term> terms = {
        {"level", OneOf({"=", "!="}), OneOf({"error", "info", "null"})},
        {"level", "~", OneOf({"err|warn", "NF", ""})},
        {"status", OneOf({"=", "<", "<=", ">", ">="}), "500"},
        {"id", "=", Id()},
        {"id", "=", Id()},
        {"user.name", "=", "bob"},
        {"tags", OneOf({"=", "!="}), OneOf({"a", "d"})},
        {"", "~", Id()}};
    query.terms.push_back(terms[Below(terms.size())]);
  }
  if (query.terms.empty() || Below(3) == 0) {
    const auto first =
        kFirstSecond + static_cast<int64_t>(Below(static_cast<size_t>(seconds_passed_) + 1));
    query.range = {first, first + static_cast<int64_t>(Below(600))};
  }
  return query;
}

}  // namespace framefs::test
