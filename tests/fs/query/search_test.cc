// Which lines a query on a folder finds, in which order, and how much it reads.
#include <unistd.h>

#include <filesystem>

#include "absl/strings/str_replace.h"
#include "fs/logs/log_name.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/clock.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

size_t LineCount(const std::string& lines) {
  return static_cast<size_t>(std::ranges::count(lines, '\n'));
}

class FolderSearch : public testing::Test {
 protected:
  const TempFolder indexes_;
  TestSources sources_{{.threads = 2, .index_dir = indexes_.path()}};
};

TEST(LogName, PutsTheRotationsOfOneLogOldestFirst) {
  const std::vector<std::string> paths = {"a/app.log-20260104",
                                          "a/app.log-20260105",
                                          "a/app.log.10",
                                          "a/app.log.2",
                                          "a/app.log.1",
                                          "a/app.log",
                                          "a/app.log.err",
                                          "a/part.00",
                                          "a/part.01",
                                          "b/app.log.3",
                                          "c/app-2026-01-05T14-30-00.000.log.gz",
                                          "c/app.10.log",
                                          "c/app.2.log.gz",
                                          "c/app.1.log",
                                          "c/app.log"};
  for (size_t i = 1; i < paths.size(); ++i)
    EXPECT_TRUE(LogName::Of(paths[i - 1]) < LogName::Of(paths[i])) << paths[i];
}

TEST_F(FolderSearch, RecordsWithNoTimesComeInTheOrderOfTheRotations) {
  sources_.Put("app.log", "{\"n\":4}\n");
  sources_.Put("app.log.1", "{\"n\":3}\n");
  sources_.Put("app.log.2.gz", GzipMember("{\"n\":2}\n"));
  sources_.Put("app.log.10", "{\"n\":1}\n");
  EXPECT_EQ(Ask(sources_, "n>0").matches, "{\"n\":1}\n{\"n\":2}\n{\"n\":3}\n{\"n\":4}\n");
}

TEST_F(FolderSearch, EqualTimesComeOldestFirstWhereOneRotationHandsOverToTheNext) {
  sources_.Put("app.log.1", Requests(0, 1050));
  sources_.Put("app.log", Requests(1050, 2000));
  EXPECT_BYTES(Ask(sources_, "id~").matches, Requests(0, 2000));
}

TEST_F(FolderSearch, RotationThatStartsWithNoTimeFollowsTheOlderOne) {
  sources_.Put("app.log.1", Requests(0, 1000));
  sources_.Put("app.log", "{\"id\":\"start\"}\n" + Requests(1000, 1001));
  EXPECT_BYTES(Ask(sources_, "id~").matches,
               Requests(0, 1000) + "{\"id\":\"start\"}\n" + Requests(1000, 1001));
}

TEST_F(FolderSearch, RotationThatHasNoTimesStandsBetweenThoseThatHave) {
  sources_.Put("app.log.3", Requests(0, 1000));
  sources_.Put("app.log.2", "{\"other\":1}\n");
  sources_.Put("app.log.1", "{\"id\":\"no time\"}\n");
  sources_.Put("app.log", Requests(1000, 1001));
  EXPECT_BYTES(Ask(sources_, "id~").matches,
               Requests(0, 1000) + "{\"id\":\"no time\"}\n" + Requests(1000, 1001));
}

TEST_F(FolderSearch, DateAndTimeOfDayMayBeInTwoFields) {
  const std::string record = "{\"date\":\"2026-01-05\",\"time\":\"10:01:00\"}\n";
  sources_.Put("a.log", record + "{\"date\":\"2026-01-05\"}\n");
  EXPECT_EQ(Ask(sources_, "2026-01-05T10:00..10:05").matches, record);
}

TEST_F(FolderSearch, FilesThatWereWrittenSideBySideAreNoRotations) {
  sources_.Put("app.log", Requests(0, 1) + Requests(1000, 1001));
  sources_.Put("app.log.1", Requests(100, 101) + Requests(1001, 1002));
  EXPECT_EQ(Ask(sources_, "id~r100.").matches, Requests(1000, 1002));
}

TEST_F(FolderSearch, HardLinkWithoutTheSuffixDoesNotHideALog) {
  sources_.Put("b.gz", GzipMember(Requests(0, 2)));
  for (const char* const name : {"a", "c", "d.gz"})
    std::filesystem::create_hard_link(sources_.folder() / "b.gz", sources_.folder() / name);
  EXPECT_EQ(Ask(sources_, "id=r1").matches, Requests(1, 2));
}

TEST_F(FolderSearch, NoNumberOfNulsHidesARecord) {
  for (const size_t count : {size_t{1}, 64 * kKiB, 256 * kKiB - 3, 256 * kKiB, 20 * kMiB}) {
    const std::string nuls(count, '\0');
    const std::string log = absl::StrCat(nuls, Requests(0, 2), nuls, Requests(2, 4), nuls);
    sources_.Put("a.log", log);
    sources_.Put("b.zst", ZstdFrame(log));
    for (int round = 0; round < 2; ++round) {
      const Answer answer = Ask(sources_, "id~");
      EXPECT_BYTES(answer.matches + answer.remarks + answer.failures,
                   Requests(0, 4) + Requests(0, 4))
          << count;
    }
  }
}

TEST(LongLines, AreDecodedOnceThoughTheCacheIsSmallerThanOne) {
  TestSources sources({.cache_size = 4 * kMiB, .threads = 2});
  const auto line = [](int k) {
    return absl::StrCat(R"({"p":")", std::string(6 * kMiB, 'p'), R"(","k":)", k, "}\n");
  };
  const std::string lines = line(0) + line(1) + line(2) + line(3);
  sources.Put("a.zst", Zstd(Cut(lines, 100'000)).file);
  EXPECT_BYTES(Ask(sources, "k=2").matches, line(2));
  EXPECT_LT(sources.engine().stats.bytes_decoded.value(), lines.size() * 5 / 4);
}

TEST_F(FolderSearch, DamageAtTheStartOfALogIsAFailure) {
  const std::string log = Bundle(1, 400).view;
  for (const auto& [name, file] : {std::pair("a.gz", GzipMember(log)),
                                   {"a.zst", ZstdFrame(log)},
                                   {"a.xz", XzStream(log)},
                                   {"a.bz2", Bzip2Stream(log)},
                                   {"a.lz4", Lz4Frame(log)}}) {
    for (size_t at = 0; at < 160; at += 3) {
      TestSources sources;
      sources.Put(name, Flipped(file, at, static_cast<int>(at % 8)));
      const Answer answer = Ask(sources, "did~");
      // Without its magic number, it is no longer a file of that codec.
      const bool is_named = at < 6 && !answer.remarks.empty();
      EXPECT_TRUE(answer.matches == log || !answer.failures.empty() || is_named)
          << name << " at " << at << ": " << answer.remarks;
    }
  }
}

TEST_F(FolderSearch, FindsWhatPartialHoldsAfterACrash) {
  const auto frame = [](int first) {
    return ZstdFrame(Requests(first, first + 100), {.content_size = false});
  };
  sources_.Put("a.zst", frame(0) + frame(100).substr(0, 50) + frame(200));
  for (int round = 0; round < 2; ++round) {
    const Answer answer = Ask(sources_, "id~");
    EXPECT_BYTES(answer.matches, Requests(0, 100) + Requests(200, 300));
    EXPECT_HAS(answer.failures, "a.zst");
  }
}

TEST_F(FolderSearch, RangeReadsOnlyItsBlocksOfAnHplog) {
  const Fixture log = Hplog(ServerLog(40'000, kNanosPerSecond));
  sources_.Put("a.hplog", log.file);
  const Answer answer = Ask(sources_, "2026-01-05T12:00..12:04");
  EXPECT_EQ(LineCount(answer.matches), 300);
  EXPECT_LT(answer.bytes_read, log.file.size() / 5);
}

TEST_F(FolderSearch, RangeReadsOnlyTheBundleThatStatesItsTimes) {
  for (uint64_t number = 1; number <= 9; ++number)
    sources_.Put(absl::StrCat("00000", number, ".jsonl.zst"), Bundle(number, 3000).file);
  const Answer answer = Ask(sources_, "2026-01-05T19:00..19:00");
  EXPECT_EQ(LineCount(answer.matches), 60);
  EXPECT_LT(answer.bytes_read, 4 * Bundle(1, 3000).file.size());
}

TEST_F(FolderSearch, VerifyChecksTheTimesThatABundleStates) {
  const std::string file = Bundle(1, 200).file;
  sources_.Put("a.zst", file);
  EXPECT_HAS(sources_.Verify("a.zst").AsJson(), R"("status":"ok")");
  sources_.Put("b.zst", absl::StrReplaceAll(file, {{R"("start_time":"2026-01-05T13:00:00Z")",
                                                    R"("start_time":"2026-01-05T13:00:01Z")"}}));
  EXPECT_HAS(sources_.Verify("b.zst").AsJson(), "before its start_time");
}

TEST_F(FolderSearch, StatedTimesDoNotHideFramesThatWereAppended) {
  sources_.Put("a.zst", Bundle(1, 200).file + ZstdFrame(Requests(0, 1)));
  EXPECT_EQ(Ask(sources_, "2026-01-05T10:00..10:00").matches, Requests(0, 1));
}

TEST_F(FolderSearch, RangeUsesTheTimesThatAQueryOnAFieldHasLearnt) {
  const TestClock clock;
  clock.SettleFiles();
  const std::string log = Requests(0, 60'000);
  sources_.Put("a.log", log);
  Ask(sources_, "id=r1");
  const Answer answer = Ask(sources_, "2026-01-05T10:05:00..10:05:00");
  EXPECT_BYTES(answer.matches, Requests(30'000, 30'100));
  EXPECT_LT(answer.bytes_read, log.size() / 5);
}

TEST_F(FolderSearch, FiltersThatFitStayAndARemarkNamesTheSizeForAll) {
  const TestClock clock;
  clock.SettleFiles();
  const auto put_logs = [](TestSources& sources) {
    for (int i = 0; i < 20; ++i)
      sources.Put(absl::StrCat(i, ".log"), Requests(4000 * i, 4000 * (i + 1)));
  };
  put_logs(sources_);
  const uint64_t for_all = Ask(sources_, "id=none").bytes_read;
  const uint64_t needed = std::stoull(Shell("du -sB1 " + indexes_.path()).output);

  const TempFolder few_indexes;
  TestSources tight({.threads = 2, .index_dir = few_indexes.path(), .index_size = needed * 8 / 10});
  put_logs(tight);
  EXPECT_HAS(Ask(tight, "id=none").remarks, "-o index_size=");
  for (int round = 0; round < 3; ++round)
    EXPECT_LT(Ask(tight, "id=none").bytes_read, for_all * 6 / 10);
}

TEST_F(FolderSearch, HplogAndItsViewGiveTheSameLines) {
  std::vector<LogEntry> entries = ServerLog(3000, kNanosPerSecond);
  entries[10].fields.emplace_back("tags", std::string("a"));
  entries[2500].fields.emplace_back("tags", JsonText{R"(["a","b"])"});
  entries[2600].fields.emplace_back("ratio", 1.0);
  entries[2700].fields.emplace_back("user", JsonText{R"({"name":"Zoe"})"});
  const Fixture log = Hplog(entries);
  sources_.Put("a.hplog", log.file);
  TestSources as_text;
  as_text.Put("a.log", log.view);
  for (const std::string term :
       {"level=ERROR", "tags=b", "tags=a", "ratio=1.0", "user.name=zoe", "user~zo", "~zoe",
        "status>=500", "level!=info", "timestamp~10:30:0", "10:10..10:11"}) {
    const std::string expected = Ask(as_text, term).matches;
    EXPECT_NE(expected, "") << term;
    EXPECT_BYTES(Ask(sources_, term).matches, expected) << term;
    EXPECT_BYTES(sources_.Text("a.hplog@/find/" + term + ".jsonl"), expected) << term;
  }
}

}  // namespace
}  // namespace framefs::test
