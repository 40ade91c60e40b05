// Queries over folders, in a mount and with `framefs find`.
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Find = MountTest;

// Label: threads
TEST_F(Find, LaterQueriesDecodeOnlyWhatMayMatchOrIsNew) {
  const Fixture log = Zstd(Cut(Requests(0, 100'000), 100'000));
  Put("a.zst", log.file);
  Output("framefs index --field id -o index_dir=idx src");
  Mount();
  EXPECT_EQ(Get("@/find/id=r77777.jsonl"), Requests(77'777, 77'778));
  EXPECT_EQ(Get("a@/find/id=r5.jsonl"), Requests(5, 6));
  AppendToFile(InSource("a.zst"), ZstdFrame(Requests(100'000, 100'100)));
  Put("new.log", Requests(100'050, 100'051));
  EXPECT_TRUE(Eventually([&] {
    return Get("@/find/id=r100050.jsonl") ==
           Requests(100'050, 100'051) + Requests(100'050, 100'051);
  }));
  EXPECT_LT(Counted("bytes_decoded"), log.view.size() / 10);
}

TEST_F(Find, MountOfOneFileSearchesNothingBesideIt) {
  Put("a.log", Requests(0, 2));
  Put("b.log", Requests(0, 2));
  Mount("", "src/a.log");
  EXPECT_EQ(Get("@/find/id=r1.jsonl"), Requests(1, 2));
}

TEST_F(Find, DamageGivesEveryOtherMatchAndThenAnError) {
  const Fixture log = Zstd({Requests(0, 400), Requests(400, 410), Requests(410, 420)});
  Put("bad/a.zst", Flipped(log.file, log.frame_offsets[2] - 1));
  Put("long/a.log", Requests(0, 1) + R"({"id":")" + std::string(17 * kMiB, 'x') + "\"}\n" +
                        R"({"id":"r1","a":")" + std::string(kMiB, 'x') + "\"}\n");
  Put("deep/a.log", R"({"id":)" + std::string(2000, '[') + std::string(2000, ']') + "}\n");
  Put("live/a.zst", log.file.substr(0, log.file.size() - 9));
  Mount();
  const ReadOutcome read = TryRead(InMount("bad/@/find/ts>0.jsonl"));
  EXPECT_BYTES(read.bytes, Requests(0, 400) + Requests(410, 420));
  EXPECT_EQ(read.error, EIO);
  EXPECT_EQ(TryRead(InMount("long/@/find/id=r1.jsonl")).bytes.size(), kMiB + 19);
  EXPECT_EQ(ErrorOf("deep/@/find/id=r1.jsonl"), EIO);
  EXPECT_EQ(Get("live/@/find/id=r1.jsonl"), Requests(1, 2));
  for (const char* cause : {"bad/a.zst: frame 1", "a line's length", "a line's depth"})
    EXPECT_HAS(Get("@/errors.log"), cause);
}

TEST_F(Find, CommandIsLikeGrepAndExplainsSlips) {
  Put("a.log", "\xef\xbb\xbf{\"ts\":1767607200,\"n\":1}\r\n");
  Put("b.gz", GzipMember("{\"ts\":1767707200,\"n\":1}"));
  Put("c.txt", "n=1\n");
  Output("ln -s a.log src/link; ln src/a.log src/same");
  for (const auto& [words, status, output] :
       {std::tuple<std::string, int, std::string>("--files src", 0, "src/a.log\nsrc/b.gz\n"),
        {"src n=1", 0, "{\"ts\":1767607200,\"n\":1}\r\n{\"ts\":1767707200,\"n\":1}\n"},
        {"src --count 'n>=1'", 0, "2\n"},
        {"-H src 2026-01-06..", 0, "src/b.gz:{"},
        {"src/a.log 10:00..10:00", 0, "1767607200"},
        {"src N=1", 1, "no line has the field 'N'"},
        {"src 2026-02-01..2026-01-01", 1, "ends before it starts"},
        {"src 10:00..11:00", 2, "several days"},
        {"src error", 2, "for example: framefs find"},
        {"nowhere n=1", 2, "nowhere: "}}) {
    const Ran ran = Run("framefs find -o index_dir=idx " + words);
    EXPECT_EQ(ran.status, status) << words;
    EXPECT_HAS(ran.output, output);
  }
  Mount();
  EXPECT_EQ(Get("@/find/N=1.jsonl"), "");
  EXPECT_EQ(ErrorOf("@/find/10:00..11:00.jsonl"), ENOENT);
  EXPECT_EQ(ErrorOf("c.txt@/find/n=1.jsonl"), ENOENT);
  Output("grep -q 'no line has' mnt/@/errors.log; grep -q 'several days' mnt/@/errors.log");
}

TEST_F(Find, CommandAndMountGiveTheSameRemarks) {
  Put("a.log", R"({"when":"2026/01/05 10:00:00","n":1})");
  Put("notes\n.txt", "n=1\n");
  Put("empty.log", "");
  const std::string find = "framefs find -o index_dir=idx ";
  const Ran ran = Run(find + "src 2026-01-05.. 2>&1 >/dev/null");
  EXPECT_EQ(ran.status, 1);
  EXPECT_HAS(ran.output, "did not search 1 file (src/notes\\");
  EXPECT_HAS(ran.output, "no record has a time in 1 file (src/a.log)");
  EXPECT_EQ(Output(find + "src -c --no-messages -o time_field=other,time_field=when 2026-01-05.."),
            "1\n");
  EXPECT_HAS(Output(find + "--skipped src"), ".txt: text that is not JSON lines\n");
  EXPECT_HAS(Run("cat src/a.log | " + find + "- n=1").output, "standard input");
  Mount("time_field=when");
  EXPECT_HAS(Get("@/find/2026-01-05...jsonl"), "when");
  EXPECT_HAS(Get("@/errors.log"), "did not search 1 file (notes\\");
  EXPECT_EQ(Get("empty.log@/find/n=1.jsonl"), "");
}

TEST_F(Find, RemarksLieBesideTheResultAndAreThoseOfTheCaller) {
  Put("logs/a.log", Requests(0, 2));
  Put("logs/odd\n.txt", "n=1\n");
  Put("logs/secret/b.txt", "n=1\n");
  Output("chmod 700 src/logs/secret");
  Mount("allow_other");
  const std::string name = "logs/@/find/id=r1.remarks";
  const Fd held(open(InMount(name).c_str(), O_RDONLY | O_CLOEXEC));
  EXPECT_HAS(Get(name), "did not search 2 files (odd\\x0a.txt, secret/b.txt): text");
  const std::string for_nobody = Output(absl::StrCat(kAsNobody, "cat mnt/", name));
  EXPECT_HAS(for_nobody, "secret: Permission denied\ndid not search 1 file (odd");
  EXPECT_EQ(for_nobody.find("b.txt"), std::string::npos);
  EXPECT_HAS(Get("logs/a.log@/find/ID=r1.remarks"), "no line has the field 'ID'");
  EXPECT_EQ(Get("logs/a.log@/find/id=r1.remarks"), "");
}

TEST_F(Find, FileCountsOnceHoweverOftenItIsNamed) {
  Put("a.log", Requests(0, 2));
  Put("b.tar", TarMember("c.log", Requests(0, 2)) + TarEnd());
  EXPECT_EQ(Output("ln -s src link; framefs find -c -r -o index_dir=idx src src/a.log link/a.log "
                   "src/b.tar src/b.tar@/files/c.log src id=r1"),
            "2\n");
}

// Label: memory
TEST_F(Find, AnyOneFailedReadGivesTheRightAnswerOrAnError) {
  Put("a.log", Requests(0, 1000));
  Put("a.log.gz", GzipMember(Requests(0, 1000)));
  for (const char* const path : {"src/a.log", "src"}) {
    int errors = 0;
    for (int read = 1; read < 50; ++read) {
      const Ran ran = Run(absl::StrCat(
          "rm -rf idx/*; strace -f -o /dev/null -P $PWD/src/a.log -e "
          "inject=pread64:error=EIO:when=",
          read, " framefs find -c -o index_dir=idx,threads=1 ", path, " 10:00:01..10:00:02"));
      errors += ran.status == 2 ? 1 : 0;
      EXPECT_TRUE(ran.status == 2 || ran.output == "200\n")
          << path << " " << read << ": " << ran.output;
    }
    EXPECT_GT(errors, 0);
  }
}

// Label: threads
TEST_F(Find, FollowerEndsQuietlyOnAClosedPipeOrASignal) {
  Put("a.log", Requests(0, 1));
  const std::string follow = "framefs find -f -H -o index_dir=idx src id~";
  EXPECT_EQ(Output("timeout 60 " + follow + " | head -n 1"), "src/a.log:" + Requests(0, 1));
  for (const int signal : {SIGINT, SIGTERM}) {
    Process follower(
        absl::StrCat("cd ", top_.path(), "; exec env --default-signal ", follow, " >out 2>&1"));
    Put("b.log", Requests(signal, signal + 1));
    const std::string expected =
        absl::StrCat("src/a.log:", Requests(0, 1), "src/b.log:", Requests(signal, signal + 1));
    EXPECT_TRUE(Eventually([&] { return ReadFile(top_ / "out") == expected; }));
    EXPECT_EQ(follower.Stop(signal), 128 + signal);
    EXPECT_EQ(ReadFile(top_ / "out"), expected);
    Output("rm src/b.log");
  }
}

TEST_F(Find, FollowerRefusesAMember) {
  Put("a.tar", TarMember("a.log", Requests(0, 1)) + TarEnd());
  EXPECT_HAS(Output("framefs find -f src/a.tar@/files/a.log id~ 2>&1 || echo $?"),
             "but nothing inside a file\n2\n");
}

TEST_F(Find, FollowerGoesWhereANamedLinkLeadsNow) {
  Put("a.log", Requests(0, 1));
  Put("b.log", Requests(1, 2));
  Output("ln -s src/a.log current");
  const Process follower("cd " + top_.path() +
                         "; exec framefs find -f -H -o index_dir=idx current id~ >out 2>&1");
  const std::string first = "current:" + Requests(0, 1);
  EXPECT_TRUE(Eventually([&] { return ReadFile(top_ / "out") == first; }));
  Output("ln -sfn src/b.log current");
  EXPECT_TRUE(
      Eventually([&] { return ReadFile(top_ / "out") == first + "current:" + Requests(1, 2); }));
}

TEST_F(Find, LiveHplogComparesANameWithEveryField) {
  const std::vector<LogEntry> entries = {{kLogStart, {{"level", "error"}, {"latency_ms", 6.63}}},
                                         {kLogStart + 1, {{"level", "info"}, {"latency_ms", 9.5}}}};
  Put("live.hplog", Hplog(entries, {.closed = false}).file);
  Put("done.hplog", Hplog(entries).file);
  Mount();
  for (const std::string owner : {"live.jsonl", "done.jsonl", ""}) {
    for (const std::string term :
         {"level=error", "latency_ms=6.63", "latency_ms=6.630000", "level~err"}) {
      EXPECT_EQ(Output(absl::StrCat("grep -c 6.63 'mnt/", owner, "@/find/", term, ".jsonl'")),
                owner.empty() ? "2\n" : "1\n")
          << owner << term;
    }
  }
  EXPECT_HAS(Get("@/errors.log"), "looked at every field in 1 file (live.hplog)");
}

TEST_F(Find, LiveHplogIsLeftOutOfAComparisonThatNeedsAName) {
  const std::vector<LogEntry> entries = {{kLogStart, {{"status", int64_t{200}}, {"price", 5.0}}}};
  Put("live.hplog", Hplog(entries, {.closed = false}).file);
  const std::string find = "framefs find -o index_dir=idx src ";
  for (const std::string terms :
       {"'price>=100'", "'price!=5'", "status=200 'price>9' 09:00..11:00"}) {
    const Ran ran = Run(find + terms);
    EXPECT_EQ(ran.output,
              "framefs: did not search 1 file (src/live.hplog): an hplog has no field names until "
              "it is closed; give a field by its number, as field_N, which framefs cat shows\n")
        << terms;
  }
  EXPECT_EQ(Output(find + "--count 'field_0>=100'"), "1\n");
}

TEST_F(Find, ComparesNumbersByValueAndStringsAsText) {
  std::string log;
  for (const char* value : {"1.50", "15e-1", "1e3", "1000.0", "1000", "-0", "9007199254740992",
                            "9007199254740993", R"("007")", R"("7")", R"("1.50")", "[1.5]"})
    absl::StrAppend(&log, R"({"n":)", value, R"(,"pad":")", std::string(300'000, 'p'), "\"}\n");
  Put("a.jsonl", log + R"({"msg":"a=b","n":"{\"m\":2.0}"})" + "\n");
  // The first query leaves filters, by which the later ones pass over lines.
  for (const auto& [term, count] : {std::pair("n=1.5", 3),
                                    {"n=1.5", 3},
                                    {"n=1.50", 4},
                                    {"n=1000", 3},
                                    {"n!=1e3", 10},
                                    {"n=0.0", 1},
                                    {"n=9007199254740993", 1},
                                    {"n=9007199254740993.0", 1},
                                    {"n=007", 1},
                                    {"n.m=2", 1},
                                    {"msg~a=b", 1}}) {
    EXPECT_EQ(Output(absl::StrCat("framefs find -o index_dir=idx --count src '", term, "'")),
              absl::StrCat(count, "\n"))
        << term;
  }
}

// Label: memory
TEST_F(Find, StaysBoundedOnManyFilesAndOnManyMatches) {
  for (int i = 0; i < 10'000; ++i)
    WriteFile(InSource(absl::StrCat("many/", i / 100, "/", i, ".zst")),
              ZstdFrame(Requests(i, i + 1)));
  const Fixture log = Zstd(Cut(Requests(0, 40'000), 100'000));
  for (int i = 0; i < 16; ++i) Put(absl::StrCat("large/", i, ".zst"), log.file);
  Mount("cache_size=8M", "src", "ulimit -n 256");
  EXPECT_EQ(Output("wc -l <'mnt/many/@/find/ts>0.jsonl'"), "10000\n");
  EXPECT_EQ(Output("cat 'mnt/large/@/find/ts>0.jsonl' | wc -c"),
            absl::StrCat(16 * log.view.size(), "\n"));
  EXPECT_TRUE(DaemonStatus("VmHWM") < (8 + 96) * kKiB) << DaemonStatus("VmHWM");
}

// Label: threads
TEST_F(Find, ConcurrentLongQueryBlocksNoOtherPathAndCanBeInterrupted) {
  Put("huge/a.zst", ZstdFrame(Requests(0, 300'000)) + ZstdZeros(1000 * kGiB, true));
  Put("small/a.log", Requests(0, 2));
  Mount();
  Process caller("exec env --default-signal cat " + InMount("huge/@/find/id=r1.jsonl"));
  ASSERT_TRUE(Eventually([&] { return Counted("bytes_decoded") > 10 * kMiB; }));
  EXPECT_EQ(Get("small/@/find/id=r1.jsonl"), Requests(1, 2));
  EXPECT_EQ(caller.Stop(SIGINT), 128 + SIGINT);
  const Process command("exec framefs find -o index_dir=idx " + InSource("huge") + " id=r1 >" +
                        top_ / "out");
  EXPECT_TRUE(Eventually([&] { return ReadFile(top_ / "out") == Requests(1, 2); }))
      << "it prints as it goes";
}

// Label: threads
TEST_F(Find, ConcurrentAbandonedQueriesBlockNoOther) {
  // Each takes minutes to size.
  const std::string endless = ZstdFrame(Requests(0, 20'000)) + ZstdZeros(300 * kGiB, false);
  Put("0/a.zst", endless);
  Output("for i in $(seq 9); do mkdir src/$i; ln src/0/a.zst src/$i; done");
  Put("small/a.log", Requests(0, 2));
  Mount();
  // They wait for one file's index, or each for that of its own.
  for (const char* const query :
       {"0/@/find/id=$i.jsonl", "$i/@/find/id=1.jsonl", "0/a@/find/id=$i.jsonl"}) {
    Run(absl::StrCat("for i in $(seq 9); do timeout 0.5 cat mnt/", query, " & done; wait"));
    EXPECT_EQ(Output("timeout 60 cat mnt/small/@/find/id=r1.jsonl"), Requests(1, 2));
    EXPECT_HAS(Output("timeout 60 cat mnt/0/a@/info.json"), "a.zst");
  }
}

TEST_F(Find, LargeResultGoesToAnotherFolderIfTmpdirTakesNoFiles) {
  Put("a.log", Requests(0, 20'000));
  Mount("", "src", "export TMPDIR=/proc");
  EXPECT_BYTES(Get("@/find/ts>0.jsonl"), Requests(0, 20'000));
}

}  // namespace
}  // namespace framefs::test
