// Each record is sent once, whatever happens to its file between two steps.
#include "fs/follow/follower.h"

#include <filesystem>
#include <future>
#include <thread>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
class Following : public testing::Test {
 protected:
  // With no `file`, it follows the whole folder.
  void Start(const std::string& terms = "id~", const std::string& file = "",
             bool is_recursive = false) {
    FollowSettings settings{.request = {QueryOf(terms)}, .is_recursive = is_recursive};
    (file.empty() ? settings.folders : settings.named_files).insert(file);
    settings.sinks.take = [this](const std::string& path, ByteSpan line) {
      if (before_match_) before_match_(path);
      const MutexLock lock(mutex_);
      absl::StrAppend(&matches_, AsText(line));
      return OkStatus();
    };
    settings.sinks.flush = OkStatus;
    settings.sinks.tell = [this](const SearchResult& result) {
      const MutexLock lock(mutex_);
      for (const std::string& line : result.remarks.Lines([](const auto& path) { return path; }))
        absl::StrAppend(&said_, line, "\n");
      for (const auto& [path, cause] : result.failures)
        absl::StrAppend(&said_, path, ": ", cause.message(), "\n");
    };
    follower_ = std::make_unique<Follower>(sources_.engine(), std::move(settings));
  }

  // The matches of as many steps as a log that lies in several files takes, and then all that they
  // say.
  std::string News(bool waits_for_slow_files = true) {
    int steps = 0;
    while (steps < 4) {
      const StatusOr<std::chrono::milliseconds> pause = follower_->Step();
      if (!pause.ok()) return pause.status().ToString();
      if (pause->count() > 0) ++steps;
      if (waits_for_slow_files) follower_->WaitForSlowPasses();
    }
    const MutexLock lock(mutex_);
    return std::exchange(matches_, {}) + std::exchange(said_, {});
  }

  void Append(const std::string& name, const std::string& bytes) {
    if (!std::filesystem::exists(sources_.folder() / name)) WriteFile(sources_.folder() / name, "");
    AppendToFile(sources_.folder() / name, bytes);
  }
  void Do(const std::string& command) {
    const Ran ran = Shell(absl::StrCat("set -e; cd ", sources_.folder().path(), "; ", command));
    ASSERT_EQ(ran.status, 0) << ran.output;
  }

  TestSources sources_;
  std::function<void(const std::string& path)> before_match_;
  Mutex mutex_;
  std::string matches_;
  std::string said_;
  std::unique_ptr<Follower> follower_;
};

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

TEST_F(Following, GoesOnInAMemberOnceItsArchiveHasArrivedWhole) {
  const std::string archive = GzipMember(TarMember("a.log", Requests(0, 2000)) + TarEnd());
  Start("id~", "", /*is_recursive=*/true);
  Append("a.tgz", archive.substr(0, archive.size() / 2));
  Do("touch -d yesterday a.tgz");
  std::string matches = News();
  EXPECT_HAS(matches, "cut short");
  matches.erase(matches.rfind("}\n") + 2);
  Append("a.tgz", archive.substr(archive.size() / 2));
  Do("touch -d yesterday a.tgz");
  EXPECT_BYTES(matches + News(), Requests(0, 2000));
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

TEST(FollowedFiles, KeepWhatACopyHasSentIfItIsMarkedAgain) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  sources.Put("a.log", Requests(0, 100));
  sources.Put("a.log.1", Requests(0, 100));
  files.BeginListing();
  for (const char* const name : {"a.log", "a.log.1"})
    files.Note(name, sources.engine().tree.Stat(name).value());
  const std::vector<FollowedFile*> news = files.EndListing();
  for (FollowedFile* const file : news) {
    EXPECT_EQ(files.Open(*file, WorkAllowance::Unlimited()), OkStatus());
    EXPECT_EQ(files.Mark(*file, WorkAllowance::Unlimited()).status(), OkStatus());
    file->has_news = false;
  }
  ASSERT_EQ(news[1]->origin, FollowedFile::Origin::kCopy);
  news[1]->bookmark.sent_count = 7;
  EXPECT_EQ(files.Mark(*news[1], WorkAllowance::Unlimited()).status(), OkStatus());
  EXPECT_EQ(news[1]->bookmark.sent_count, 7);
}

TEST_F(Following, TakesNothingTwiceFromAnArchiveThatIsRotatedWhileItIsSearched) {
  std::string members;
  for (int i = 0; i < 400; ++i) members += TarMember(absl::StrCat(i, ".log"), Requests(i, i + 1));
  std::promise<void> has_begun;
  std::promise<void> may_end;
  std::once_flag once;
  before_match_ = [&](const std::string&) {
    std::call_once(once, [&] {
      has_begun.set_value();
      may_end.get_future().wait();
    });
  };
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  sources_.Put("a.tar", members + TarEnd());
  Do("touch -d yesterday a.tar");
  EXPECT_EQ(News(/*waits_for_slow_files=*/false), "");
  has_begun.get_future().wait();
  Do("gzip <a.tar >a.tar.1.gz; touch -d yesterday a.tar.1.gz; rm a.tar");
  EXPECT_EQ(News(/*waits_for_slow_files=*/false), "");
  may_end.set_value();
  const std::string matches = News();
  EXPECT_EQ(std::ranges::count(matches + News(), '\n'), 400);
}

TEST_F(Following, GoesIntoANewArchiveOnceThatIsLeftAlone) {
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  sources_.Put("a.tar", TarMember("a.log", Requests(0, 2)) + TarEnd());
  EXPECT_TRUE(Eventually([&] { return News() == Requests(0, 2); }));
}

TEST_F(Following, TakesNothingTwiceFromABackupOfALog) {
  Append("app.log", Requests(0, 100));
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_BYTES(News(), Requests(0, 100));
  for (const int day : {100, 101}) {
    Append("app.log", Requests(day, day + 1));
    Do(absl::StrCat("tar czf day", day, ".tgz app.log; touch -d yesterday *.tgz"));
    EXPECT_BYTES(News(), Requests(day, day + 1));
  }
}

TEST_F(Following, SeesThatAMemberHasAnotherEnd) {
  const auto put = [&](int last) {
    WriteFile(sources_.folder() / "a.tar",
              TarMember("a.log", Requests(0, 200) + Requests(last, last + 1)) + TarEnd());
    Do(absl::StrCat("touch -d @", last, " a.tar"));
  };
  put(200);
  Start("id=r201", "a.tar");
  EXPECT_EQ(News(), "");
  put(201);
  EXPECT_HAS(News(), Requests(201, 202) + "started anew in 1 file (a.tar/./a.log)");
}

TEST(FollowedFiles, HaveACopyWaitForItsOriginalThatIsLentAndLongGone) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  const auto look_only_at = [&](const std::string& name) {
    sources.Put(name, Requests(0, 100));
    files.BeginListing();
    FollowedFile& file = files.Note(name, sources.engine().tree.Stat(name).value());
    files.EndListing();
    EXPECT_EQ(files.Open(file, WorkAllowance::Unlimited()), OkStatus());
    return std::pair(&file, files.Mark(file, WorkAllowance::Unlimited()).value());
  };
  FollowedFile* const log = look_only_at("a.log").first;
  std::vector<FollowedFile*> lent = {log};
  const std::unique_ptr<FollowedFiles> copy = files.Lend(lent);
  log->held = nullptr;
  EXPECT_EQ(look_only_at("a.log.1").second, FollowedFiles::NextAction::kWait);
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

TEST_F(Following, TakesInWhatANamedArchiveGains) {
  const std::string first = TarMember("a.log", Requests(0, 2));
  sources_.Put("logs.tar", first + TarEnd());
  Start("id~", "logs.tar");
  EXPECT_EQ(News(), Requests(0, 2));
  WriteFile(sources_.folder() / "logs.tar", first + TarMember("b.log", Requests(2, 3)) + TarEnd());
  Do("touch -d yesterday logs.tar");
  EXPECT_EQ(News(), Requests(2, 3));
  WriteFile(sources_.folder() / "b.log", Requests(2, 4));
  Do("mv logs.tar logs.tar.1; tar cf logs.tar b.log; touch -d yesterday logs.tar");
  EXPECT_EQ(News(), Requests(3, 4));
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

TEST(FollowedFiles, StartAFileAnewOnceIfItIsTruncatedAfterTheListing) {
  TestSources sources;
  FollowedFiles files(sources.engine());
  const auto look = [&](const std::string& after_listing) {
    files.BeginListing();
    FollowedFile& file = files.Note("a.log", sources.engine().tree.Stat("a.log").value());
    files.EndListing();
    if (!after_listing.empty()) WriteFile(sources.folder() / "a.log", after_listing);
    EXPECT_EQ(files.Open(file, WorkAllowance::Unlimited()), OkStatus());
    EXPECT_EQ(files.Mark(file, WorkAllowance::Unlimited()).status(), OkStatus());
    return std::exchange(file.bookmark.position, 1);
  };
  sources.Put("a.log", Requests(0, 100));
  look("");
  AppendToFile(sources.folder() / "a.log", Requests(100, 101));
  EXPECT_EQ(look(Requests(101, 102)), 0);
  EXPECT_EQ(look(""), 1);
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

TEST_F(Following, SearchesTheMembersOfAnArchiveOnce) {
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), "");
  const std::string first = TarMember("a.log", Requests(0, 2));
  sources_.Put("logs.tar.gz", GzipMember(first + TarEnd()));
  Do("touch -d yesterday logs.tar.gz");
  EXPECT_EQ(News(), Requests(0, 2));
  sources_.Put("logs.tar.gz", GzipMember(first + TarMember("b.log", Requests(2, 3)) + TarEnd()));
  Do("touch -d yesterday logs.tar.gz");
  EXPECT_EQ(News(), Requests(2, 3));
}

TEST_F(Following, KnowsTheMembersOfAnArchiveByTheirBytes) {
  const auto put = [&](const std::string& name, const std::string& members) {
    sources_.Put(name, members + TarEnd());
    Do("touch -d yesterday " + name);
  };
  put("a.tar", TarMember("x.log", Requests(10, 12)));
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_EQ(News(), Requests(10, 12));
  put("a.tar", TarMember("x.log", Requests(12, 14)));
  EXPECT_EQ(News(), Requests(12, 14));
  put("a.tar", TarMember("x.log", Requests(12, 15)));
  EXPECT_EQ(News(), Requests(14, 15));
  Do("mv a.tar b.tar; touch -d '2 days ago' b.tar");
  EXPECT_EQ(News(), "");
  Do("xz b.tar");
  EXPECT_EQ(News(), "");
}

TEST_F(Following, GoesOnInALogThatIsPackedIntoAnArchive) {
  Append("x.log", Requests(0, 200));
  Start("id~", "", /*is_recursive=*/true);
  EXPECT_BYTES(News(), Requests(0, 200));
  Append("x.log", Requests(200, 201));
  Do("tar czf old.tgz --remove-files x.log; touch -d yesterday old.tgz");
  EXPECT_BYTES(News(), Requests(200, 201));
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
