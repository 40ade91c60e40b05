#include "formats/query/line_time.h"
#include "tests/support/expect.h"

namespace framefs::query {
namespace {

constexpr int64_t kTenOClock = 1'767'607'200 * kSecond;  // on 2026-01-05, in UTC

TEST(LineTime, TakesTheSpellingsOfRealPrograms) {
  for (const char* const text :
       {"2026-01-05T10:00:00Z", "2026-01-05 10:00:00,000", "2026-01-05T11:00:00+0100",
        "2026/01/05 10:00:00", "05/Jan/2026:10:00:00 +0000", "05/Jan/2026:04:30:00 -0530",
        "2026-01-05 10:00:00.000 UTC", "2026-01-05 10:00:00 GMT", "2026-01-05 11:00:00 +0100",
        "2026-01-05 11:00:00 +0100 CET", "2026-01-05T09:59:60Z", "1767607200", "1767607200000.0",
        "1767607200000000", "1767607200000000000", "2026-01-05T10:00:00.0000000009Z"}) {
    EXPECT_EQ(ParseLineTime(text), kTenOClock) << text;
  }
}

TEST(LineTime, RefusesWhatIsNoTimeOrHasAZoneThatIsNotKnown) {
  for (const char* const text : {"", "10:00:00", "2026-02-30", "2026-01/05", "05/Foo/2026:10:00:00",
                                 "01/05/2026 10:00", "2026-01-05 10:00:00 CET", "soon", "12ms"}) {
    EXPECT_EQ(ParseLineTime(text), std::nullopt) << text;
  }
}

TEST(ParsedTime, FindsTheTimeThatALineStartsWith) {
  const auto start_of = [](const char* line) -> std::optional<absl::int128> {
    const std::optional<ParsedTime> time = ParsedTime::ParseStartOf(line);
    return time ? std::optional(time->First(0)) : std::nullopt;
  };
  for (const char* const line :
       {"2026-01-05T10:00:00.000000000Z stdout F {", "2026-01-05T11:00:00+01:00 host api[1]: {",
        "2026-01-05 10:00:00,000 - api - {", "2026-01-05T10:00:00Z{"}) {
    EXPECT_EQ(start_of(line), kTenOClock) << line;
  }
  for (const char* const line : {"10:00:00 {", "2026-01-05 {", "Jan  5 10:00:00 host {"}) {
    EXPECT_EQ(start_of(line), std::nullopt) << line;
  }
}

TEST(Range, UpperEndWithNoDateTakesThatOfTheLowerEnd) {
  const Query query = Query::ParseName("2026-01-05T10:00..10:01.jsonl").value();
  EXPECT_FALSE(query.lacks_a_date());
  EXPECT_EQ(query.RangeOn(0).first, kTenOClock);
  EXPECT_EQ(query.RangeOn(0).last, kTenOClock + 2 * kMinute - 1);
}

}  // namespace
}  // namespace framefs::query
