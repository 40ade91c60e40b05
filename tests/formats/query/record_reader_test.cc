#include "formats/query/record_reader.h"

#include "absl/strings/str_join.h"
#include "formats/core/buffer.h"
#include "formats/query/almost_json.h"
#include "formats/query/line_time.h"
#include "tests/support/expect.h"

namespace framefs::query {
namespace {

using namespace std::string_literals;
using Texts = std::vector<std::string>;

// What a reader finds in one line.
struct ReadLine {
  explicit ReadLine(const std::string& line, const std::string& field = "n")
      : reader({field}, {}, Texts(kTimeKeys.begin(), kTimeKeys.end())) {
    const Buffer padded = Buffer::CopyOf(AsBytes(line));
    const auto on_record = [&](absl::string_view, absl::string_view printed) {
      records.emplace_back(printed);
      for (const Value value : reader.values(0).values) values.emplace_back(value.text);
      time = reader.time();
      return OkStatus();
    };
    status = reader.Read(AsText(padded.bytes()), on_record,
                         [&](absl::string_view text) { unreadable.emplace_back(text); });
  }

  RecordReader reader;
  Status status;
  Texts records;
  Texts values;
  Texts unreadable;
  std::optional<int64_t> time;  // of the last record
};

TEST(RecordReader, LineThatIsOneRecordIsPrintedAsStored) {
  for (const std::string line : {R"({"n":1})", " \t{ \"n\" : 1 } \r"}) {
    EXPECT_EQ(ReadLine(line).records, Texts{line});
    EXPECT_EQ(ReadLine(line).values, Texts{"1"});
  }
}

TEST(RecordReader, RecordWithSomethingAroundItIsPrintedByItself) {
  for (const std::string& line :
       {"\0\0\0{\"n\":1}"s, "{\"n\":1}\0\0"s, "{\"n\":1},"s, "{\"n\":1} ,\r"s,
        "\xef\xbb\xbf{\"n\":1}"s, "2026-01-05T10:00:00.5Z stdout F {\"n\":1}"s,
        "2026-01-05T10:00:00+01:00 host api[7]: {\"n\":1}"s,
        "\0\0002026-01-05T10:00:00Z {\"n\":1}"s}) {
    const ReadLine read(line);
    EXPECT_EQ(read.records, Texts{R"({"n":1})"}) << line;
    EXPECT_EQ(read.unreadable, Texts{}) << line;
  }
}

TEST(RecordReader, FindsEachRecordOfALine) {
  for (const std::string& between : {""s, " "s, ","s, "\0\0"s}) {
    const ReadLine read(R"({"n":1,"s":"}{"})" + between + R"({"n":[2,3]})");
    EXPECT_EQ(read.records, (Texts{R"({"n":1,"s":"}{"})", R"({"n":[2,3]})"}));
    EXPECT_EQ(read.values, (Texts{"1", "2", "3"}));
  }
}

TEST(RecordReader, GoesOnAfterTheNulsThatACrashLeavesInARecord) {
  const ReadLine read("{\"n\":1,\"msg\":\"cu\0\0\0{\"n\":2}"s);
  EXPECT_EQ(read.values, Texts{"2"});
  EXPECT_EQ(read.unreadable, Texts{R"({"n":1,"msg":"cu)"});
}

TEST(RecordReader, ReportsWhatIsNoRecordUnlessItIsOnlyPunctuation) {
  for (const std::string line : {"Traceback:", R"(INFO {"n":1})", R"({"n":1} and more)",
                                 R"({"n":1)", "{'n': 1}", "2026-01-05T10:00:00Z plain text"}) {
    EXPECT_EQ(ReadLine(line).records, Texts{}) << line;
    EXPECT_EQ(ReadLine(line).unreadable, Texts{line});
  }
  for (const std::string line : {"", "[", "]", " \r"})
    EXPECT_EQ(ReadLine(line).unreadable, Texts{});
}

TEST(RecordReader, AlmostJsonCostsAtMostItsOwnValue) {
  for (const std::string value : {"NaN", "-Infinity", "[Infinity]", "\"a\tb\x01\"", R"("\x22")",
                                  R"("C:\dir")", R"("\ud83d")", R"("\ude00\u12")", "\"\xff\""}) {
    for (const std::string field : {"n", "odd"}) {
      const ReadLine read(R"({"odd":)" + value + R"(,"n":7})", field);
      EXPECT_EQ(read.records.size(), 1) << value;
      EXPECT_EQ(read.values.size(), 1) << value;
    }
    EXPECT_EQ(ReadLine(R"({"odd":)" + value + R"(,"n":7})").values, Texts{"7"}) << value;
  }
  EXPECT_EQ(ReadLine(R"({"n":"say \x22hi\x22"})").values, Texts{R"(say "hi")"});
}

TEST(RecordReader, PathGoesOnIntoAStringThatHoldsAnObject) {
  EXPECT_EQ(ReadLine(R"({"log":"{\"a\":{\"n\":5}}\n"})", "log.a.n").values, Texts{"5"});
  EXPECT_EQ(ReadLine(R"({"a":"{\"b\":\"{\\\"n\\\":6}\"}"})", "a.b.n").values, Texts{"6"});
  const ReadLine plain_text(R"({"log":"{not json"})", "log.n");
  EXPECT_EQ(plain_text.records.size(), 1);
  EXPECT_EQ(plain_text.values, Texts{});
}

TEST(RecordReader, TimeIsThatOfTheFirstFieldThatHoldsOne) {
  for (const std::string line :
       {R"({"timestamp":null,"time":1767607200})", R"({"time":0.25,"date":"2026-01-05 10:00:00"})",
        R"({"time":"2020-01-01T00:00:00Z","ts":1767607200})",
        R"({"t":{"$date":"2026-01-05T10:00:00.000+00:00"}})",
        R"({"__REALTIME_TIMESTAMP":"1767607200000000"})", R"(2026-01-05T10:00:00Z F {"time":12})",
        R"(2020-01-01T00:00:00Z F {"ts":1767607200})"}) {
    EXPECT_EQ(ReadLine(line).time, 1'767'607'200 * kSecond) << line;
  }
  EXPECT_EQ(ReadLine(R"({"time":12})").time, 12 * kSecond);
  EXPECT_EQ(ReadLine(R"({"time":"soon"})").time, std::nullopt);
}

TEST(RecordReader, RecordPastALimitIsAFailure) {
  const std::string deep = R"({"n":)" + std::string(2000, '[') + std::string(2000, ']') + "}";
  EXPECT_HAS(ReadLine(deep).status.ToString(), "a line's depth");
}

TEST(AlmostJson, RepairLeavesJsonAsItIs) {
  const std::string json = R"({"NaN":"Infinity \\x22 \ud83d\ude00 \/","n":[-1.5e3,null]})";
  EXPECT_EQ(RepairJson(json), json);
  EXPECT_EQ(SizeOfNestedValue(json + "}"), json.size());
  EXPECT_EQ(SizeOfNestedValue(R"({"a":"}\"})"), std::nullopt);
}

}  // namespace
}  // namespace framefs::query
