#include <algorithm>

#include "absl/strings/str_join.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/clock.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

constexpr uint64_t kMinute = 60 * kNanosPerSecond;

size_t Count(const std::string& lines) {
  return static_cast<size_t>(std::ranges::count(lines, '\n'));
}

TEST(Find, TakesTimesAsPeopleTypeThem) {
  TestSources sources;
  sources.Put("a.hplog", Hplog(ServerLog(600, kNanosPerSecond)).file);
  for (const auto& [terms, count] : {std::pair<std::string, size_t>("10:02..10:03", 120),
                                     {"10:02:00..10:03:00", 61},
                                     {"..10:00", 60},
                                     {"10:09:58.5..", 1},
                                     {"..", 600},
                                     {"2026-01-05..2026-01-05", 600},
                                     {"..2026-01-04", 0},
                                     {"2026-01-05 10:01..2026-01-05t10:01z", 60},
                                     {"2026-01-05T11:00+01:00..2026-01-05T04:30-0530", 60},
                                     {"9:00..10:00:00.000000001", 1},
                                     {"1900-01-01..9999-12-31", 600},
                                     {"10:05..10:01", 0},
                                     {"10:01..10:05,10:04..10:08", 120}}) {
    const StatusOr<std::string> found = sources.Read("a.hplog@/find/" + terms + ".jsonl");
    ASSERT_TRUE(found.ok()) << terms << found.status();
    EXPECT_EQ(Count(*found), count) << terms;
  }
  for (const std::string terms : {"", "level", "=x", "a=%2", "25:00..", "10:60..", "2026-02-30..",
                                  "10..11", "a=b,", "10:00:00.x.."}) {
    EXPECT_HAS(sources.Text("a.hplog@/find/" + terms + ".jsonl"),
               "INVALID_ARGUMENT: malformed term");
  }
}

TEST(Find, ComparesWholeDisplayFormsIgnoringCase) {
  TestSources sources;
  sources.Put(
      "a.hplog",
      Hplog({{kLogStart, {{"path", std::string("/A,b=100%")}, {"v", 1.0}, {"ok", true}}}}).file);
  for (const auto& [terms, count] : {std::pair<std::string, size_t>("path=%2fa%2Cb=100%25", 1),
                                     {"v=1.000000,ok=TRUE", 1},
                                     {"v=1.0", 1},
                                     {"OK=true", 0},
                                     {"nothing=1", 0},
                                     {"ok=tru", 0}}) {
    EXPECT_EQ(Count(*sources.Read("a.hplog@/find/" + terms + ".jsonl")), count) << terms;
  }
}

TEST(Find, TakesANumberInAnySpellingWhateverTheBloomFilterHas) {
  TestSources sources;
  sources.Put("a.hplog", Hplog({{kLogStart,
                                 {{"zero", -0.0},
                                  {"least", INT64_MIN},
                                  {"n", int64_t{1500}},
                                  {"x", 2.0},
                                  {"tiny", 2.5e-7}}}})
                             .file);
  // The file's own filter counts only once a query has seen that a block has no arrays.
  EXPECT_EQ(Count(*sources.Read("a.hplog@/find/x>1.jsonl")), 1);
  for (const std::string term : {"zero=0", "least=-9223372036854775808.0", "n=1.5e3", "x=2"})
    EXPECT_EQ(Count(*sources.Read("a.hplog@/find/" + term + ".jsonl")), 1) << term;
  for (const std::string term :
       {"zero=", "zero= 0", "tiny=0.000000", "least=-9223372036854775807", "n!=1500.0"})
    EXPECT_EQ(sources.Text("a.hplog@/find/" + term + ".jsonl"), "") << term;
}

TEST(Find, MeetsEntriesThatTheHeadersEndTimeHides) {
  TestSources sources;
  sources.Put("a.hplog", Hplog({{kLogStart, {}},
                                {kLogStart + 20 * kNanosPerSecond, {}},
                                {kLogStart - kMinute, {}},
                                {kLogStart + kMinute, {}}})
                             .file);
  EXPECT_EQ(sources.Text("a.hplog@/find/10:00:10..10:00:30.jsonl"),
            "{\"timestamp\":\"2026-01-05T10:00:20Z\"}\n");
}

TEST(Find, ReadsOnlyTheBlocksThatCanMatch) {
  const TestClock clock;
  clock.SettleFiles();
  const TempFolder indexes;
  TestSources sources({.threads = 2, .index_dir = indexes.path()});
  std::vector<LogEntry> entries = ServerLog(20'000, kNanosPerSecond);
  entries[12'345].fields.emplace_back("rare", true);
  const Fixture log = Hplog(entries);
  sources.Put("a.hplog", log.file);
  EXPECT_EQ(Count(sources.Text("a.hplog@/find/12:00..12:01.jsonl")), 120);
  EXPECT_LT(sources.engine().stats.bytes_read.value(), log.file.size() / 10);
  // Any query shows which blocks have no arrays, and so have Bloom filters that can be trusted.
  EXPECT_EQ(sources.Text("a.hplog@/find/level=none.jsonl"), "");
  sources.Restart();
  EXPECT_EQ(Count(sources.Text("a.hplog@/find/rare=true.jsonl")), 1);
  EXPECT_LT(sources.engine().stats.bytes_read.value(), log.file.size() / 2);
}

TEST(Time, ListsOnlyWhatExistsAndHoldsEachEntryOnce) {
  TestSources sources;
  const uint64_t midnight = kLogStart + 840 * kMinute;
  const Fixture log = Hplog({{kLogStart, {}},
                             {kLogStart + 5 * kMinute - 1, {}},
                             {kLogStart + 5 * kMinute, {}},
                             {midnight - 1, {}},
                             {midnight, {}},
                             {midnight + 3000 * kMinute, {}}});
  sources.Put("a.hplog", log.file);
  std::vector<std::string> paths = {"a.hplog@/time"};
  for (int depth = 0; depth < 3; ++depth) {
    for (const std::string& folder : std::exchange(paths, {})) {
      const std::vector<std::string> names = *sources.List(folder);
      for (const std::string& name : names) paths.push_back(JoinPath(folder, name));
    }
  }
  std::string all;
  for (const std::string& path : paths) all += sources.Text(path);
  EXPECT_EQ(all, log.view);
  EXPECT_EQ(paths.size(), 6);
  EXPECT_EQ(absl::StrJoin(*sources.List("a.hplog@/time"), " "), "2026-01-05 2026-01-06 2026-01-08");
  EXPECT_HAS(sources.Text("a.hplog@/time/2026-01-05/10/01.jsonl"), "NOT_FOUND");
}

}  // namespace
}  // namespace framefs::test
