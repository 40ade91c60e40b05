// A query says what it could not look at.
#include <sys/stat.h>
#include <unistd.h>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class QueryRemarks : public testing::Test {
 protected:
  // They must not depend on what earlier queries have saved.
  std::string RemarksOn(const std::string& terms) {
    const Answer first = Ask(sources_, terms);
    EXPECT_EQ(first.failures, "");
    EXPECT_EQ(Ask(sources_, terms).remarks, first.remarks);
    return first.remarks;
  }

  const TempFolder indexes_;
  TestSources sources_{{.threads = 2, .index_dir = indexes_.path()}};
};

TEST_F(QueryRemarks, NoneWhereAllWasSearched) {
  sources_.Put("a.log", Requests(0, 5000));
  sources_.Put("b.gz", GzipMember("starting\n" + Requests(0, 5000)));
  sources_.Put("empty.log", "");
  sources_.Put("empty.gz", GzipMember(""));
  EXPECT_EQ(RemarksOn("id=r1 10:00..10:01"), "");
  EXPECT_EQ(RemarksOn("id=none"), "");
}

TEST_F(QueryRemarks, NoneOnTheSideFilesOfAMirror) {
  sources_.Put("plc/000001.jsonl.zst", ZstdFrame(Requests(0, 10)));
  sources_.Put("plc/plc_bundles.json", "{\n  \"bundles\": []\n}\n");
  sources_.Put("plc/.plcbundle/shards/00.idx", std::string("PLCD\0\1", 6));
  sources_.Put("plc/.plcbundle/config.json", "{\"version\":1}\n");
  EXPECT_EQ(RemarksOn("id=r1 10:00..10:01"), "");
}

TEST_F(QueryRemarks, NameEachKindOfFileThatIsLeftOutInOneLine) {
  sources_.Put("a.log", Requests(0, 2));
  for (const std::string name : {"t1", "t2", "t3", "t4"}) sources_.Put(name, "id=r1\n");
  sources_.Put("t5.gz", GzipMember("id=r1\n"));
  sources_.Put("logs.tar.zst", ZstdFrame(TarMember("a.log", Requests(0, 2)) + TarEnd()));

  sources_.Put("program", RandomBytes(5000, 1));
  ASSERT_EQ(symlink("a.log", (sources_.folder() / "link").c_str()), 0);
  ASSERT_EQ(mkfifo((sources_.folder() / "pipe").c_str(), 0600), 0);
  const std::string remarks = RemarksOn("id=r1");
  for (const char* const part :
       {"5 files (t1, t2, t3 and 2 more): text that is not JSON lines; search text with grep",
        "1 file (logs.tar.zst): an archive; give -r", "1 file (program): binary data",
        "1 file (link): a symbolic link", "1 file (pipe)"}) {
    EXPECT_HAS(remarks, part);
  }
  EXPECT_EQ(std::ranges::count(remarks, '\n'), 5);
}

TEST_F(QueryRemarks, NameFilesWithNoTimesOnlyForARange) {
  sources_.Put("a.log", Requests(0, 2));
  sources_.Put("b.zst", ZstdFrame(R"({"id":"r1","when":1767607200,"time":0.25})"));
  EXPECT_EQ(RemarksOn("id=r1"), "");
  EXPECT_HAS(RemarksOn("id=r1 2026-01-05.."), "no record has a time in 1 file (b.zst)");
  const Answer cured = Ask(sources_, "id=r1 2026-01-05..", {"when"});
  EXPECT_EQ(cured.remarks, "");
  EXPECT_HAS(cured.matches, "when");
}

TEST_F(QueryRemarks, CountUnreadableLinesThatHoldWhatIsSought) {
  sources_.Put("a.zst", ZstdFrame(Requests(0, 3000) + "{\"id\":\"lost\",\"pa\npanic: LOST\n" +
                                  Requests(3000, 6000)));
  EXPECT_EQ(RemarksOn("id=r1"), "");
  EXPECT_HAS(RemarksOn("id=lost"), "could not read 2 lines as JSON");
}

TEST_F(QueryRemarks, ExplainAnEmptyAnswer) {
  sources_.Put("a.zst", ZstdFrame(Requests(0, 6001)));
  EXPECT_HAS(RemarksOn("2026-01-06.."), "runs from 2026-01-05T10:00:00Z to 2026-01-05T10:01:00Z");
  EXPECT_HAS(RemarksOn("12:00..13:00"), "was put on 2026-01-05");
  EXPECT_HAS(RemarksOn("id=r1*"), "write 'id~^r1'");
  EXPECT_HAS(RemarksOn("ID=r1"), "no line has the field 'ID'");
}

TEST_F(QueryRemarks, OutlastAQueryForWhichALineWasReadable) {
  sources_.Put("a.zst", ZstdFrame(Requests(0, 10) + R"({"id":"r1","ok":False})"));
  EXPECT_EQ(RemarksOn("id=r2"), "");
  EXPECT_HAS(RemarksOn("ok=false"), "could not read 1 line");
}

TEST_F(QueryRemarks, CountAMessageThatDockerHasSplit) {
  sources_.Put("a.zst", ZstdFrame(R"({"log":"{\"level\":\"error\",\"msg\":\"lo"}
{"log":"ng\",\"user\":\"bob\"}\n"}
{"log":"{\"level\":\"info\",\"user\":\"ann\"}\n"})"));
  EXPECT_EQ(RemarksOn("log.level=info"), "");
  EXPECT_HAS(RemarksOn("log.level=error"), "could not read 1 line");
  EXPECT_HAS(RemarksOn("log.user=bob"), "could not read 1 line");
}

TEST_F(QueryRemarks, CountALineWhosePrefixHasThePattern) {
  sources_.Put("a.zst", ZstdFrame("2026-01-05T10:00:00Z\tERROR\ttimeout\t{\"peer\":\"db\"}\n"));
  EXPECT_EQ(RemarksOn("~db"), "");
  EXPECT_HAS(RemarksOn("~timeout peer=db"), "could not read 1 line");
}

TEST_F(QueryRemarks, CountACutLastLineForALaterRange) {
  sources_.Put("a.zst", ZstdFrame(Requests(0, 10) + R"({"ts":1767610800,"id":"lost","pa)"));
  EXPECT_HAS(RemarksOn("id=lost 2026-01-05T10:30.."), "could not read 1 line");
}

TEST_F(QueryRemarks, NameAFileInWhichSomeTimesAreNotUnderstood) {
  sources_.Put("a.zst", ZstdFrame(R"({"ts":"2026-03-29 00:59:00 GMT"}
{"ts":"2026-03-29 02:01:00 BST"})"));
  EXPECT_EQ(RemarksOn("ts~"), "");
  EXPECT_HAS(RemarksOn("2026-03-29.."), "not understood, in 1 file (a.zst)");
}

TEST_F(QueryRemarks, NameAFileInWhichSomeTimesHaveAnotherSpelling) {
  sources_.Put("a.zst", ZstdFrame(Requests(0, 1) + R"({"time":"Mon, 05 Jan 2026 10:01:00 GMT"})"));
  sources_.Put("b.zst", ZstdFrame(Requests(0, 1) + R"({"time":"12.345678ms"})"));
  EXPECT_HAS(RemarksOn("2026-01-05.."), "not understood, in 1 file (a.zst)");
}

TEST_F(QueryRemarks, CountABrokenRecordWhateverTheTimesAroundIt) {
  sources_.Put("a.zst", ZstdFrame("{\"ts\":1767600000,\"id\":\"lost\",\"pa\n" + Requests(0, 10)));
  EXPECT_HAS(RemarksOn("id=lost ..2026-01-05T09:00"), "could not read 1 line");
}

TEST_F(QueryRemarks, CountABrokenRecordThatHasTheValueWithEscapes) {
  sources_.Put("a.zst",
               ZstdFrame(Requests(0, 10) + R"({"id":"\/J\u00f6rg\u20ac\ud83d\ude00","pa)"));
  EXPECT_EQ(RemarksOn("id=r1"), "");
  EXPECT_HAS(RemarksOn("id=/J\u00f6rg\u20ac\U0001f600"), "could not read 1 line");
}

TEST_F(QueryRemarks, NameAFileWithLinesAfterItsCompressedData) {
  sources_.Put("a.gz", GzipMember(Requests(0, 1)) + Requests(1, 2));
  sources_.Put("b.gz", GzipMember(Requests(0, 1)) + "\r\n");
  EXPECT_HAS(RemarksOn("id=r1"), "the bytes after the compressed data in 1 file (a.gz)");
}

TEST_F(QueryRemarks, NameAnArchiveWhoseFirstMemberIsNamedByATime) {
  sources_.Put("a.tar", TarMember("2026-01-05T10:00:00Z.log", Requests(0, 1000)) + TarEnd());
  EXPECT_HAS(RemarksOn("id=r1"), "1 file (a.tar): an archive");
}

TEST_F(QueryRemarks, ExplainQuotes) {
  sources_.Put("a.log", Requests(0, 2));
  EXPECT_HAS(RemarksOn("\"id\"=r1"), "quotes count as part of a name; write id");
  EXPECT_HAS(RemarksOn("id~'r1'"), "quotes count as part of a pattern; write 'id~r1'");
}

TEST_F(QueryRemarks, CountALineOfTextThatIsTooLongToLookAt) {
  sources_.Put("a.zst", ZstdFrame(Requests(0, 2) + std::string(kLineLimit.most + 1, 'x') + "\n" +
                                  Requests(2, 4)));
  EXPECT_HAS(RemarksOn("id=r3"), "could not read 1 line");
  EXPECT_EQ(Ask(sources_, "id=r3").matches, Requests(3, 4));
}

TEST_F(QueryRemarks, CallItTextAfterManyNulsOnlyIfItsChecksumHolds) {
  const std::string file = ZstdFrame(std::string(kMiB, '\0') + Repeated("text\n", 40 * kMiB));
  sources_.Put("a.zst", file);
  EXPECT_HAS(RemarksOn("id=r1"), "text that is not JSON lines");
  EXPECT_HAS(Ask(sources_, "id=r1").remarks, "a.zst");
  EXPECT_LT(sources_.engine().stats.bytes_decoded.value(), kMiB) << "the verdict is saved";
  sources_.Put("a.zst", Flipped(file, file.size() - 1));
  EXPECT_HAS(Ask(sources_, "id=r1").failures, "checksum");
}

TEST(QueryRemarksOnACut, FileThatMayStillBeWrittenIsNamedAndAnOlderOneFails) {
  TestSources sources;
  const std::string whole = fixtures::GzipMember(Requests(0, 5000));
  sources.Put("half.log.gz", whole.substr(0, whole.size() / 2));
  const Answer fresh = Ask(sources, "id=r1");
  EXPECT_EQ(fresh.matches + fresh.failures, Requests(1, 2));
  EXPECT_HAS(fresh.remarks, "(half.log.gz): cut short, or still being written");
  ASSERT_EQ(Shell("touch -d -1hour " + sources.folder() / "half.log.gz").status, 0);
  EXPECT_HAS(Ask(sources, "id=r1").failures, "cut short");
}

}  // namespace
}  // namespace framefs::test
