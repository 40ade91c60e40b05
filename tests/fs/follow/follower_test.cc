// Each record is sent once, whatever happens to its file between two steps.
#include <future>
#include <thread>

#include "absl/strings/escaping.h"
#include "tests/fs/follow/follower_fixture.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
using Following = FollowerTest;

TEST_F(Following, SendsARecordOnceItIsWholeWhereverAWriteEnds) {
  const std::string log = Requests(0, 1) + R"({"id":"a"}{"id":"b"})" + "\n" + Requests(1, 2);
  Start();
  std::string all;
  for (const char byte : log) {
    Append("a.log", std::string(1, byte));
    all += News();
  }
  EXPECT_EQ(all, Requests(0, 1) + "{\"id\":\"a\"}\n{\"id\":\"b\"}\n" + Requests(1, 2));
}

TEST_F(Following, SendsARecordOnceItDecodesWhereverAWriteEnds) {
  const std::vector<LogEntry> entries = ServerLog(1500, kNanosPerSecond);
  const Fixture open_log = Hplog(entries, {.closed = false});
  const std::string text = Requests(0, 900);
  for (const auto& [name, file] : {std::pair("a.gz", GzipMember(text) + GzipMember(text)),
                                   {"b.zst", Zstd(Cut(text + text, 50'000)).file},
                                   {"c.hplog", open_log.file}}) {
    Start("~.");
    std::string all;
    for (size_t at = 0; at < file.size(); at += 1 + at / 3) {
      Append(name, file.substr(at, 1 + at / 3));
      all += News();
    }
    EXPECT_BYTES(all, name[0] == 'c' ? open_log.view : text + text) << name;
    Do("rm *");
  }
}

TEST_F(Following, GoesOnWithALongLineThatHadNoEnd) {
  const std::string line = absl::StrCat(R"({"id":")", std::string(700 * kKiB, 'x'), "\"}");
  Append("a.log", Requests(0, 1) + line.substr(0, 600 * kKiB));
  Start();
  EXPECT_BYTES(News(), Requests(0, 1));
  Append("a.log", line.substr(600 * kKiB));
  EXPECT_BYTES(News(), line + "\n");
  Append("a.log", "\n" + Requests(1, 2));
  EXPECT_BYTES(News(), Requests(1, 2));
}

TEST_F(Following, KeepsItsPlaceThroughEachWayToRotate) {
  for (const char* const file : {"", "app.log"}) {
    for (const char* const rotation :
         {"mv app.log app.log.1", "mv app.log app.1.log; gzip app.1.log",
          "xz <app.log >app.log-20260105.xz; rm app.log", "cp app.log app.log.1; : >app.log",
          "gzip <app.log >app.log.1.gz; : >app.log", "cp app.log app.log-2026-W01; : >app.log",
          "mv app.log app.log.old; gzip app.log.old", "rm app.log",
          "mkdir old; cp app.log old/app.log.1; : >app.log"}) {
      SCOPED_TRACE(absl::StrCat(rotation, ", following '", file, "'"));
      Append("app.log", Requests(0, 200));
      Start("id~", file);
      EXPECT_BYTES(News(), Requests(0, 200));
      Append("app.log", Requests(200, 300));
      Do(rotation);
      Append("app.log", Requests(300, 600));
      EXPECT_BYTES(News(), Requests(200, 600));
      Do("rm -r *");
    }
  }
}

TEST_F(Following, KnowsACopyUnderTheNamesThatRotationsHave) {
  const Fixture hplog = Hplog(ServerLog(100, kNanosPerSecond));
  for (const auto& [log, copy] : {std::pair("10.0.0.5.log", "10.0.0.5.log.1.gz"),
                                  {"b.log", "b-1.log.gz"},
                                  {"c.log", "2026/c.log.gz"},
                                  {"d.1.log", "d.2.log.gz"},
                                  {"e.hplog", "e.hplog.1.gz"},
                                  {"e.hplog.1", "e.hplog.2.gz"}}) {
    Append(log, log[0] == 'e' ? hplog.file : Requests(0, 100));
    Start("~.");
    EXPECT_BYTES(News(), log[0] == 'e' ? hplog.view : Requests(0, 100));
    Do(absl::StrCat("mkdir 2026; gzip <", log, " >", copy, "; rm ", log));
    EXPECT_BYTES(News(), "") << copy;
    Do("rm -r *");
  }
}

TEST_F(Following, KnowsACopyByTheNameThatTheLogHadFirst) {
  Append("app.log", Requests(0, 10));
  Start();
  EXPECT_BYTES(News(), Requests(0, 10));
  Do("mv app.log app.log123456.tmp");
  EXPECT_BYTES(News(), "");
  Do("gzip <app.log123456.tmp >app.2026-01-05.log.gz; rm *.tmp");
  EXPECT_BYTES(News(), "");
}

TEST_F(Following, TakesNothingTwiceFromAnHplogThatIsBeingCompressed) {
  const Fixture log = Hplog(ServerLog(5000, kNanosPerSecond));
  const std::string copy = GzipMember(log.file);
  for (const char* const name : {"a.hplog.gz", "a.hplog.1.gz"}) {
    for (const size_t first : {size_t{0}, size_t{10}, size_t{200}, copy.size() / 2}) {
      Append("a.hplog", log.file);
      Start("~.");
      EXPECT_BYTES(News(), log.view);
      Append(name, copy.substr(0, first));
      EXPECT_BYTES(News(), "") << name << " " << first;
      Append(name, copy.substr(first));
      Do("rm a.hplog");
      EXPECT_BYTES(News(), "") << name << " " << first;
      Do("rm *");
    }
  }
}

TEST_F(Following, TakesNothingTwiceFromACopyThatIsSeenAfterItsCompressedOne) {
  Append("app.log", Requests(0, 200));
  Start();
  EXPECT_BYTES(News(), Requests(0, 200));
  Append("app.log.1.gz", GzipMember(Requests(0, 400)));
  Do(": >app.log");
  EXPECT_BYTES(News(), Requests(200, 400));
  Append("app.log.1", Requests(0, 400));
  EXPECT_BYTES(News(), "");
}

TEST_F(Following, TellsLogsApartThatBeginWithTheSameLine) {
  for (const size_t size : {size_t{1}, 20 * kKiB}) {
    const std::string header = absl::StrCat(R"({"schema":")", std::string(size, 'v'), "\"}\n");
    const std::string short_record = "{\"id\":0}\n";
    Append("app.log.2.gz", GzipMember(header + short_record));
    Append("app.log.1", header + Requests(0, 1));
    Append("app.log", header);
    Start();
    EXPECT_BYTES(News(), short_record + Requests(0, 1));
    Append("app.log", Requests(1, 3));
    EXPECT_BYTES(News(), Requests(1, 3));
    Append("app.log", Requests(3, 4));
    Do("cp app.log app.log.0; : >app.log");
    Append("app.log", header);
    EXPECT_BYTES(News(), Requests(3, 4));
    Append("app.log", Requests(4, 5));
    EXPECT_BYTES(News(), Requests(4, 5));
    Do("rm *");
  }
}

TEST_F(Following, GoesOnInALogThatMakesRoomFirst) {
  Append("a.log", Requests(0, 100));
  Do("truncate -s 5M a.log");
  Start();
  EXPECT_BYTES(News(), Requests(0, 100));
  for (const int next : {100, 101}) {
    WriteFile(sources_.folder() / "line", Requests(next, next + 1));
    Do(absl::StrCat("dd if=line of=a.log conv=notrunc status=none oflag=seek_bytes seek=",
                    Requests(0, next).size(), "; rm line; touch -d @", next, " a.log"));
    EXPECT_BYTES(News(), Requests(next, next + 1));
  }
  Do(absl::StrCat("truncate -s ", Requests(0, 102).size(), " a.log"));
  EXPECT_BYTES(News(), "");
}

TEST_F(Following, TakesNothingTwiceFromALogThatWasEmptyWhenItWasLastSeen) {
  Append("app.log", "");
  Start();
  EXPECT_EQ(News(), "");
  Append("app.log", Requests(0, 3));
  Do("gzip <app.log >app.log.1.gz; rm app.log");
  EXPECT_BYTES(News(), Requests(0, 3));
}

TEST_F(Following, TakesNothingTwiceFromACopyThatIsUnderWay) {
  const std::string log = Requests(0, 2000);
  for (const auto& [name, copy] :
       {std::pair("app.log.1", log), {"app.log.gz", GzipMember(log)}, {".app.log.Xy12ab", log}}) {
    Append("app.log", log);
    Start();
    EXPECT_BYTES(News(), log);
    for (size_t at = 0; at < copy.size(); at += 1 + at) {
      Append(name, copy.substr(at, 1 + at));
      EXPECT_BYTES(News(), "") << name << " at " << at;
    }
    Do("rm app.log");
    EXPECT_EQ(News(), "");
    Do(absl::StrCat("rm ", name));
  }
}

TEST_F(Following, TakesNothingTwiceFromACopyThatLacksTheLastLines) {
  Append("app.log", Requests(0, 3));
  Start();
  EXPECT_EQ(News(), Requests(0, 3));
  Append("app.log.1", Requests(0, 2));
  Do(": >app.log");
  EXPECT_EQ(News(), "");
}

TEST_F(Following, KnowsALogBehindTheHoleThatCopytruncateLeaves) {
  Do("truncate -s 10000000 app.log");
  Append("app.log", Requests(0, 100));
  Start();
  EXPECT_BYTES(News(), Requests(0, 100));
  Append("app.log", Requests(100, 101));
  Do("gzip <app.log >app.log.1.gz; truncate -s 0 app.log; truncate -s 20000000 app.log");
  Append("app.log", Requests(101, 102));
  EXPECT_BYTES(News(), Requests(100, 102));
}

TEST_F(Following, SendsTheSameLinesAgainIfTheyAreWrittenAgain) {
  const std::string line = "{\"id\":\"started\"}\n";
  Append("app.log", line);
  Start();
  EXPECT_EQ(News(), line);
  for (const char* const change :
       {": >app.log", "mv app.log app.log.1; : >app.log", "rm app.log; : >app.log"}) {
    Do(change);
    EXPECT_EQ(News().find('{'), std::string::npos);
    Append("app.log", line);
    EXPECT_EQ(News(), line) << change;
  }
  for (const char* const name : {"other.log", "daily-20260105.log", "daily-20260106.log"}) {
    Append(name, line);
    EXPECT_EQ(News(), line) << name;
  }
}

TEST_F(Following, GoesOnInAFileThatWasTouchedOrReplacedByALongerOne) {
  Append("a.log", Requests(0, 100));
  Start();
  EXPECT_BYTES(News(), Requests(0, 100));
  Do("touch -d yesterday a.log");
  EXPECT_EQ(News(), "");
  sources_.Put("a.log", Requests(0, 101));
  EXPECT_EQ(News(), Requests(100, 101));
}

TEST_F(Following, GoesOnInAFileThatGrowsAfterItWasReplacedByItsCopy) {
  Append("a.log", Requests(0, 100));
  Start();
  EXPECT_BYTES(News(), Requests(0, 100));
  Do("cp a.log .new; mv .new a.log");
  EXPECT_EQ(News(), "");
  Append("a.log", Requests(100, 101));
  EXPECT_BYTES(News(), Requests(100, 101));
}

TEST_F(Following, GoesOnInWhatRsyncPutsInPlaceAfterItWasSeenEmpty) {
  Append("a.log", Requests(0, 100));
  Append(".a.log.Xy12ab", "");
  Start();
  EXPECT_BYTES(News(), Requests(0, 100));
  Append(".a.log.Xy12ab", Requests(0, 101));
  Do("mv .a.log.Xy12ab a.log");
  EXPECT_BYTES(News(), Requests(100, 101));
}

TEST_F(Following, LeavesOutTheOlderRotationsOfANamedLog) {
  Append("app.log.1", Requests(0, 10));
  Append("app.log.2.gz", GzipMember(Requests(10, 20)));
  Append("other.log", Requests(20, 30));
  Append("app.log", Requests(30, 31));
  Start("id~", "app.log");
  EXPECT_EQ(News(), Requests(30, 31));
  Do("mv app.log.2.gz app.log.3.gz; gzip <app.log.1 >app.log.2.gz; mv app.log app.log.1");
  Append("app.log", Requests(31, 32));
  Append("app.log.audit", Requests(40, 41));
  EXPECT_EQ(News(), Requests(31, 32));
}

TEST_F(Following, ReadsOnlyWhatIsNew) {
  const std::string log = Requests(0, 100'000);
  Append("a.log", log);
  Append("b.zst", Zstd(Cut(log, 100'000)).file);
  Start("id=r100000");
  EXPECT_EQ(News(), "");
  const Stats& stats = sources_.engine().stats;
  const uint64_t before = stats.bytes_read.value() + stats.bytes_decoded.value();
  Append("a.log", Requests(100'000, 100'001));
  Append("b.zst", ZstdFrame(Requests(100'000, 100'001)));
  EXPECT_EQ(News(), Requests(100'000, 100'001) + Requests(100'000, 100'001));
  // Nor does it decode a large rotation that has kept its time.
  Do("zstd -q --rm a.log");
  EXPECT_EQ(News(), "");
  EXPECT_LT(stats.bytes_read.value() + stats.bytes_decoded.value() - before, log.size() / 5);
}

TEST_F(Following, GoesOnBesideAFileThatTakesLong) {
  const std::string log = Requests(0, 1) + std::string(20 * kMiB, '\n') + Requests(1, 2);
  // The second is far larger than its stored size suggests.
  for (const auto& [name, file] : {std::pair("big.log", log),
                                   {"big.log.gz", GzipMember(log)},
                                   {"big.tar", TarMember("a", log) + TarEnd()}}) {
    std::promise<void> may_end;
    const std::shared_future<void> released = may_end.get_future();
    const std::thread::id stepper = std::this_thread::get_id();
    before_match_ = [&](const std::string& path) {
      if (path != "live.log" && std::this_thread::get_id() != stepper) released.wait();
    };
    Start("id~", "", /*is_recursive=*/true);
    EXPECT_EQ(News(), "");
    sources_.Put(name, file);
    Do("touch -d yesterday big*");
    std::string of_big = News(/*waits_for_slow_files=*/false);
    EXPECT_NE(of_big, Requests(0, 2)) << name;
    Append("live.log", Requests(5, 6));
    EXPECT_EQ(News(/*waits_for_slow_files=*/false), Requests(5, 6)) << name;
    // Nor is it printed twice if it is compressed meanwhile.
    Do(absl::StrCat("zstd -q --rm ", name));
    EXPECT_EQ(News(/*waits_for_slow_files=*/false), "") << name;
    may_end.set_value();
    EXPECT_EQ(of_big + News() + News(), Requests(0, 2)) << name;
    Do("rm *");
  }
}

TEST_F(Following, SaysOnceThatALogWasEmptiedWithNoCopyInSight) {
  Append("app.log", Requests(0, 10));
  Start("id~", "app.log");
  EXPECT_BYTES(News(), Requests(0, 10));
  Do(": >app.log");
  EXPECT_HAS(News(), "started anew in 1 file (app.log): truncated or rewritten");
  Append("app.log", Requests(10, 11));
  EXPECT_EQ(News(), Requests(10, 11));
  Do(": >app.log");
  EXPECT_EQ(News(), "");
}

TEST_F(Following, LeavesOutTheRotationsOfAnotherLogWithTheSameName) {
  Append("app.log", Requests(0, 1));
  Do("mkdir other; : >other/app.log");
  Start("id~", "app.log");
  EXPECT_EQ(News(), Requests(0, 1));
  Append("other/app.log.1", Requests(1, 2));
  EXPECT_EQ(News(), "");
}

TEST_F(Following, TakesOnlyCopiesOfANamedLogFromAFolderBesideIt) {
  Do("mkdir other");
  Append("app.log", Requests(0, 1));
  Append("other/app.log-20260105", Requests(10, 11));
  Start("id~", "app.log");
  EXPECT_EQ(News(), Requests(0, 1));
  Append("other/app.log-20260105", Requests(11, 12));
  EXPECT_EQ(News(), "");
  Append("other/app.log.3.gz", GzipMember(Requests(12, 13)));
  const std::string news = News();
  EXPECT_EQ(news.find('{'), std::string::npos) << news;
  EXPECT_HAS(news, "did not search 1 file (other/app.log.3.gz): named like a rotation");
  Do("zcat other/app.log.3.gz >other/app.log.4; rm other/app.log.3.gz");
  EXPECT_EQ(News(), "");
  Do("mv other/app.log.4 app.log");
  EXPECT_EQ(News(), Requests(12, 13));
}

TEST_F(Following, TakesNothingFromAnotherLogsRotationThatArrivesInPieces) {
  Do("mkdir other");
  Append("app.log", Requests(0, 1));
  Start("id~", "app.log");
  EXPECT_EQ(News(), Requests(0, 1));
  std::string news;
  for (const std::string& piece : Cut(GzipMember(Requests(10, 20)), 20)) {
    Append("other/app.log.1.gz", piece);
    news += News();
  }
  EXPECT_EQ(news.find('{'), std::string::npos) << news;
  EXPECT_HAS(news, "did not search 1 file (other/app.log.1.gz)");
}

TEST_F(Following, KnowsTheCompressedTwinOfALogThatWasRenamed) {
  Append("a.log", Requests(0, 3));
  Start();
  EXPECT_EQ(News(), Requests(0, 3));
  Do("mv a.log b.log");
  EXPECT_EQ(News(), "");
  Do("gzip b.log");
  EXPECT_EQ(News(), "");
}

TEST_F(Following, KeepsLittleOfWhatItHasDecoded) {
  Start("id=none");
  const std::string file = GzipMember(Requests(0, 10'000));
  for (int i = 0; i < 20; ++i) {
    sources_.Put(absl::StrCat(i, ".gz"), file);
    EXPECT_EQ(News(), "");
  }
  EXPECT_LE(sources_.engine().cache.bytes_cached(), 8 * kMiB);
}

TEST_F(Following, KeepsLittleOfAStreamThatNeedsASlowPassAtEachStep) {
  std::string text;
  for (uint64_t i = 0; i < 40; ++i)
    absl::StrAppend(&text, R"({"id":")", absl::Base64Escape(RandomBytes(600 * kKiB, i)), "\"}\n");
  Start("id=none");
  for (const std::string& piece : Cut(GzipMember(text), kMiB)) {
    Append("a.gz", piece);
    ASSERT_TRUE(follower_->Step().ok());
    follower_->WaitForSlowPasses();
  }
  EXPECT_GT(sources_.engine().stats.bytes_decoded.value(), 24 * kMiB);
  EXPECT_LE(sources_.engine().cache.bytes_cached(), 16 * kMiB);
}

TEST_F(Following, NamesADamagedFileAndTextOnce) {
  const std::string frame = ZstdFrame(Requests(0, 100));
  Start();
  Append("bad.zst", Flipped(frame, frame.size() - 1));
  Append("notes.txt", "hello\n");
  const std::string said = News();
  EXPECT_HAS(said, "bad.zst: ");
  EXPECT_HAS(said, "did not search 1 file (notes.txt)");
  Append("notes.txt", "more\n");
  Append("good.log", Requests(0, 1));
  EXPECT_EQ(News(), Requests(0, 1));
}

TEST_F(Following, PutsATimeWithoutADateOnTheDayOfTheFirstRecords) {
  Start("10:00:01..10:00:01");
  EXPECT_EQ(News(), "");
  Append("a.log", Requests(0, 150));
  EXPECT_BYTES(News(), Requests(100, 150));
  Append("a.log", Requests(150, 300));
  EXPECT_BYTES(News(), Requests(150, 200));
}

}  // namespace
}  // namespace framefs::test
