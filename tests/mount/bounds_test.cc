// Jobs whose time, memory or temporary files once grew far faster than the job itself.
#include <csignal>

#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Each has 1 KB, and a time of its own.
std::string TimedLines(int count) {
  std::string lines;
  for (int i = 0; i < count; ++i)
    absl::StrAppend(&lines, R"({"ts":)", 1'767'607'200 + i, R"(,"level":"info","pad":")",
                    std::string(980, 'p'), "\"}\n");
  return lines;
}

class Bounds : public MountTest {
 protected:
  void ExpectPeakWithin(uint64_t mebibytes) const {
    EXPECT_TRUE(!MemoryIsMeasurable() || DaemonStatus("VmHWM") < mebibytes * kKiB)
        << DaemonStatus("VmHWM") << " KiB";
  }
};

// Label: memory
TEST_F(Bounds, OpenFilesOfVeryManyPartsTakeLittleMemory) {
  constexpr size_t kParts = 200'000;
  std::string map = absl::StrCat(kParts, "\n");
  for (size_t part = 0; part < kParts; ++part) absl::StrAppend(&map, 2 * part, "\n1\n");
  map.resize((map.size() + 511) / 512 * 512);
  const std::string size = absl::StrCat(" GNU.sparse.realsize=", 2 * kParts, "\n");
  const std::string pax =
      TarMember("pax", absl::StrCat("22 GNU.sparse.major=1\n", size.size() + 2, size), 'x');
  const XorbFixture xorb = Xorb({"x", std::string(1, '\0')});
  Put(xorb.hash, xorb.file);
  const ShardFixture shard = Shard({std::vector<ShardTerm>(kParts, {&xorb, 0, 2})});
  std::string archive;
  for (int i = 0; i < 10; ++i) {
    absl::StrAppend(&archive, pax, TarMember(absl::StrCat(i), map + std::string(kParts, 'x')));
    Put(absl::StrCat(i, ".mdb"), shard.file);
  }
  Put("a.tar", archive + TarEnd());
  Mount("cache_size=16M");
  Python(R"py(
import glob
for pattern in 'mnt/a.tar@/files/*', 'mnt/%d.mdb@/files/*':
    names = {name for i in range(10) for name in glob.glob(pattern.replace('%d', str(i)))}
    files = [open(name, 'rb') for name in names]
    assert len(files) == 10
    assert files[0].read() == b'x\0' * (os.fstat(files[0].fileno()).st_size // 2)
)py");
  ExpectPeakWithin(16 + 96);
}

TEST_F(Bounds, StatOfAnArchiveKeepsNoLargeListOfItsMembers) {
  const std::string member =
      TarMember("long", Repeated("folder/", 1500), 'L') + TarMember("short", "");
  Put("a.tar.zst",
      ZstdFrame(Repeated(member, member.size() * 30'000) + TarMember("last", "text") + TarEnd(),
                {.content_size = false}));
  Output("mkdir tmp");
  Mount("index_size=4M", "src", "export TMPDIR=$PWD/tmp");
  Output("ls -l mnt/a.tar");
  EXPECT_EQ(Output(absl::StrCat("find /proc/", daemon_->id(), "/fd -lname \"$PWD/tmp/*\"")), "");
  EXPECT_EQ(Get("a.tar@/files/last"), "text");
}

TEST_F(Bounds, StatOfAnArchiveKeepsNoLargeListOfImpliedFolders) {
  std::string archive;
  for (int i = 0; i < 6000; ++i) {
    absl::StrAppend(&archive, TarMember("long", absl::StrCat(i, Repeated("/a", 500)), 'L'),
                    TarMember("short", ""));
  }
  Put("a.tar.zst", ZstdFrame(archive + TarEnd(), {.content_size = false}));
  Output("mkdir tmp");
  Mount("index_size=4M", "src", "export TMPDIR=$PWD/tmp");
  Output("ls -l mnt/a.tar");
  EXPECT_EQ(Output(absl::StrCat("find /proc/", daemon_->id(), "/fd -lname \"$PWD/tmp/*\"")), "");
  EXPECT_EQ(Output("ls mnt/a.tar@/files | wc -l"), "6000\n");
}

// Label: memory
TEST_F(Bounds, ManyBzip2FilesThatAreSizedAtOnceKeepToTheMemoryBound) {
  constexpr int kFiles = 40;
  const std::string stream = Bzip2Stream(std::string(1'000'000, '\0'));
  for (int i = 1; i <= kFiles; ++i)
    Put(absl::StrCat(i, ".bz2"), Repeated(stream, 48 * stream.size()));
  Mount("cache_size=16M");
  EXPECT_EQ(Output(absl::StrCat("seq ", kFiles, " | xargs -P 0 -I{} stat -c %s mnt/{} | uniq")),
            "48000000\n");
  ExpectPeakWithin(16 + 96);
}

TEST_F(Bounds, ManyOpenQueryResultsTakeLittleMemory) {
  Put("a.log", TimedLines(240));
  Mount("cache_size=16M");
  Python(R"py(
results = [open(f'mnt/@/find/ts>{i}.jsonl') for i in range(600)]
assert results[0].read() == results[-1].read() == open('src/a.log').read()
)py");
  ExpectPeakWithin(16 + 96);
}

// Label: threads
TEST_F(Bounds, ConcurrentReadWhoseCallerHasGoneStopsDecoding) {
  constexpr uint64_t kSize = 200 * kGiB;
  Put("a.zst", ZstdZeros(kSize, true));
  Mount("direct_io");
  EXPECT_EQ(StatOf("a").st_size, kSize);
  Process far_reader("exec tail -c 10 " + InMount("a"));
  ASSERT_TRUE(Eventually([&] { return Counted("bytes_decoded") > 0; }));
  far_reader.Stop(SIGKILL);
  EXPECT_EQ(Output("head -c 10 mnt/a | wc -c"), "10\n");
  EXPECT_LT(Counted("bytes_decoded"), kSize / 2);
}

TEST_F(Bounds, PartialHasTheStreamsBetweenThousandsOfBreaks) {
  const std::string whole_and_cut =
      GzipMember("line\n") + GzipMember(TextLines(99, 1)).substr(0, 12);
  Put("a.gz", Repeated(whole_and_cut, 6000 * whole_and_cut.size()));
  Mount();
  EXPECT_EQ(Output("grep -ac line mnt/a@/partial"), "6000\n");
}

TEST_F(Bounds, SearchPastDamageNamesTheLimitAtWhichItGivesUp) {
  const std::string false_start("\x1f\x8b\x08\0\0\0\0\0\0\0\x07", 11);
  Put("a.gz",
      GzipMember("text") + Repeated(false_start, 6000 * false_start.size()) + GzipMember("x"));
  EXPECT_HAS(Run("framefs verify src/a.gz").output, "the work on false starts of streams");
}

TEST_F(Bounds, CountKeepsNoMatchesInTheTemporaryFolder) {
  const std::string frame = ZstdFrame(TimedLines(600));
  for (int i = 0; i < 100; ++i) Put(absl::StrCat(i, ".zst"), frame);
  EXPECT_EQ(
      Output("mkdir tmp; unshare -m bash -c 'mount -t tmpfs -o size=1M tmpfs tmp; "
             "TMPDIR=$PWD/tmp framefs find --count -o index_dir=idx,threads=2 src level=info'"),
      "60000\n");
}

TEST_F(Bounds, CheckpointsOfAllFilesShareOneQuotaInTheTemporaryFolder) {
  Put("0.gz", GzipMember(Weights(16 * kMiB, 1)));
  Output("mkdir tmp; for i in $(seq 7); do ln src/0.gz src/$i.gz; done");
  Mount("index_dir=/dev/null/none,index_size=4M", "src", "export TMPDIR=$PWD/tmp");
  Output("ls -l mnt/{0..7}");
  const std::string total = Output(absl::StrCat(
      "find /proc/", daemon_->id(),
      "/fd -lname \"$PWD/tmp/*\" -exec stat -Lc %s {} + | awk '{sum += $1} END {print sum}'"));
  EXPECT_GT(std::stoull(total), 0);
  EXPECT_LE(std::stoull(total), kMiB);
}

TEST_F(Bounds, EndlessDamageStopsAtALimitThatIsNamed) {
  const std::string end_mark = Bzip2Stream("").substr(4);
  Put("a.bz2", Bzip2Stream("text") + Repeated("junk" + end_mark, 14 * 70'000));
  EXPECT_HAS(Run("framefs info -o index_dir=idx src/a.bz2").output.substr(0, 999),
             "the number of damaged ranges is 65537, over the limit");
}

TEST_F(Bounds, CallWithNoIndexSizeKeepsToTheFoldersLastOne) {
  // Sparse files stand in for 3 GB of indexes.
  Output("for i in 1 2 3; do truncate -s 1G idx/$(printf %032d $i).idx; done");
  Put("a.zst", ZstdFrame("text"));
  const std::string index = "framefs index src -o index_dir=idx";
  const std::string count = "; find idx -size 1G ! -size -1000M -type f | wc -l";
  Mount("index_size=20G");
  EXPECT_EQ(Output("echo | zstd >>src/a.zst; " + index + count), "3\n");
  EXPECT_EQ(Output("echo | zstd >>src/a.zst; " + index + ",index_size=1500M" + count), "1\n");
  EXPECT_EQ(
      Output("truncate -s 1G idx/$(printf %032d 4).idx; echo | zstd >>src/a.zst; " + index + count),
      "1\n");
}

TEST_F(Bounds, JoinedXzStreamsWithABreakAreReadInLinearTime) {
  const std::string stream = XzStream(TextLines(200, 1));
  Mount();
  std::vector<uint64_t> costs;
  for (const size_t count : {500U, 2000U}) {
    const std::string half = Repeated(stream, stream.size() * count / 2);
    Put(absl::StrCat(count, ".xz"), absl::StrCat(half, stream.substr(0, 60), half));
    const uint64_t before = Counted("bytes_read");
    EXPECT_GE(StatOf(absl::StrCat(count, "@/partial")).st_size, 200 * count);
    costs.push_back(Counted("bytes_read") - before);
  }
  EXPECT_LT(costs[1], 6 * costs[0]);
}

// Label: threads
TEST_F(Bounds, ConcurrentAbandonedVerificationsKeepNoThreads) {
  // It takes minutes to hash.
  Put("000001.jsonl.zst", ZstdZeros(300 * kGiB, true));
  Put("plc_bundles.json", R"({"bundles":[{"bundle_number":1,"content_hash":"00"}]})");
  Put("small.zst", ZstdFrame("text"));
  Mount("verify");
  EXPECT_EQ(StatOf("000001.jsonl").st_size, 300 * kGiB);
  Run("for i in $(seq 140); do timeout 0.03 cat mnt/000001.jsonl; done");
  EXPECT_EQ(Output("timeout 60 cat mnt/small"), "text");
}

// They would not if each name listed the folder anew, or each match went through all the names.
// Label: memory
TEST_F(Bounds, CommandsWithVeryManyArgumentsEnd) {
  constexpr size_t kFiles = 30'000;
  constexpr size_t kLines = 50;
  const std::string frame = ZstdFrame(Repeated("{\"k\":1}\n", 8 * kLines));
  for (size_t i = 1; i <= kFiles; ++i) WriteFile(InSource(absl::StrCat(i, ".zst")), frame);
  for (const char* command : {"cat $VIEWS", "find --no-messages -H *.zst k=1"}) {
    EXPECT_EQ(Output(absl::StrCat("cd src; VIEWS=$(seq ", kFiles, "); timeout 120 framefs ",
                                  command, " -o index_size=4K,index_dir=../idx | wc -l")),
              absl::StrCat(kFiles * kLines, "\n"));
  }
}

TEST_F(Bounds, FindFreesWhatItHasPrinted) {
  constexpr int kPerFile = 30'000;  // 7.5 MB
  for (int i = 0; i < 12; ++i)
    Put(absl::StrCat("many/", i, ".zst"), ZstdFrame(Requests(i * kPerFile, (i + 1) * kPerFile)));
  Output("mkdir tmp src/one; cat src/many/* >src/one/a.zst");
  for (const char* const folder : {"one", "many"}) {
    EXPECT_EQ(Output(absl::StrCat("unshare -m bash -c 'mount -t tmpfs -o size=1M tmpfs tmp; "
                                  " TMPDIR=$PWD/tmp framefs find "
                                  "-o index_dir=idx,threads=1 src/",
                                  folder, " id~ | wc -l'")),
              absl::StrCat(12 * kPerFile, "\n"));
  }
}

TEST_F(Bounds, MergeDecodesLogsWithoutCheckpointsOnce) {
  WriteFile(top_ / "lines", TimedLines(24'000));
  Output(
      "xz -T1 --lzma2=preset=0,dict=8MiB <lines >src/0.xz; for i in $(seq 7); do cp src/0.xz "
      "src/$i.xz; done");
  for (const char* const options : {"", "cache_size=16M"}) {
    Output("rm -f idx/*");
    Mount(options);
    const auto size = static_cast<uint64_t>(StatOf("@/find/level=info.jsonl").st_size);
    EXPECT_EQ(size, 8 * ReadFile(top_ / "lines").size());
    EXPECT_LE(Counted("bytes_decoded"), size * 5 / 4) << options;
    Unmount();
  }
}

TEST_F(Bounds, QueryTakesTheLargeMembersOfAnArchiveInTheirOrder) {
  std::string archive;
  for (int i = 8; i > 0; --i) archive += TarMember(absl::StrCat(i, ".log"), TimedLines(12'000));
  WriteFile(top_ / "a.tar", archive + TarEnd());
  Output("xz -0 -T1 <a.tar >src/a.tar.xz");
  Mount("cache_size=16M,threads=4");
  EXPECT_EQ(Output("wc -l <'mnt/a.tar@/views/@/find/level=info.jsonl'"), "96000\n");
  EXPECT_LT(Counted("bytes_decoded"), archive.size() * 5 / 2);
}

// The decoder's window and the parser of a line do not fit in memory together.
class LongLinesWithoutCheckpoints : public Bounds {
 protected:
  static constexpr uint64_t kLineSize = 12'000'000;

  void PutLines(int count) {
    std::string lines;
    for (int k = 0; k < count; ++k)
      absl::StrAppend(&lines, R"({"k":)", k, R"(,"p":")", std::string(kLineSize, 'p'), "\"}\n");
    WriteFile(top_ / "lines", lines);
    Output("xz -T1 --lzma2=preset=0,dict=48MiB <lines >src/a.xz");
  }
};

TEST_F(LongLinesWithoutCheckpoints, AreDecodedOnce) {
  constexpr int kLines = 16;
  PutLines(kLines);
  Mount("cache_size=16M");
  EXPECT_EQ(Output("cut -c 1-7 'mnt/@/find/k~^.3$.jsonl'"), "{\"k\":13\n");
  EXPECT_LT(Counted("bytes_decoded"), kLineSize * kLines * 5 / 4);
}

// Label: memory
TEST_F(Bounds, QueryTakesAFewHundredBytesPerFile) {
  const auto line = [](int k) {
    return absl::StrCat(R"({"k":)", k, R"(,"p":")", std::string(11'000, 'p'), "\"}\n");
  };
  const std::string lines =
      line(1) + line(1) + line(1) + Repeated(line(2), 25 * line(2).size()) + line(1);
  const std::string frame = ZstdFrame(lines);
  std::vector<uint64_t> peaks;
  const std::array<uint64_t, 2> counts = {1100, 6100};
  for (const uint64_t count : counts) {
    for (uint64_t i = 0; i < count; ++i)
      WriteFile(InSource(absl::StrCat(count, "/", i, ".zst")), frame);
    Mount("cache_size=4M");
    EXPECT_EQ(StatOf(absl::StrCat(count, "/@/find/k=1.jsonl")).st_size, count * 4 * line(1).size());
    peaks.push_back(DaemonStatus("VmHWM") * kKiB);
    // The files that were not kept open have saved their filters too.
    const uint64_t decoded = Counted("bytes_decoded");
    EXPECT_EQ(StatOf(absl::StrCat(count, "/@/find/k=3.jsonl")).st_size, 0);
    EXPECT_LT(Counted("bytes_decoded") - decoded, 20 * lines.size());
    Unmount();
  }
  EXPECT_TRUE(peaks[1] < peaks[0] + (counts[1] - counts[0]) * 1500)
      << peaks[0] << " and " << peaks[1];
}

TEST_F(Bounds, FilesThatAQueryHasFinishedLeaveTheirPlaceToOthers) {
  for (int i = 0; i < 1030; ++i) WriteFile(InSource(absl::StrCat("a", i, ".log")), "{\"k\":1}\n");
  const std::string lines = Repeated("{\"k\":1}\n", 2 * kMiB);
  Put("y.log", lines);
  Put("z.log.gz", GzipMember(lines));
  Mount();
  const uint64_t size = 1030 * uint64_t{8} + 2 * lines.size();
  EXPECT_EQ(StatOf("@/find/k=1.jsonl").st_size, size);
  EXPECT_LT(Counted("bytes_decoded"), 3 * lines.size());
  // A file that is open is read on, whatever becomes of its name.
  EXPECT_EQ(Output("framefs find src k=1 | (dd bs=100000 count=1 iflag=fullblock status=none; mv "
                   "src/y.log src/y.log.1; cat) | wc -c"),
            absl::StrCat(size, "\n"));
}

TEST_F(Bounds, FirstMatchOfVeryManyFilesWaitsForNoHashOfALargeOne) {
  const std::string line = absl::StrCat(R"({"k":1,"p":")", std::string(1000, 'p'), "\"}\n");
  const std::string frame = ZstdFrame(Repeated(line, 300 * line.size()));
  for (int i = 0; i < 1030; ++i) WriteFile(InSource(absl::StrCat("a", i, ".zst")), frame);
  const std::string large = Repeated(line, 60'000 * line.size());
  Put("z.log", large);
  // A shell is credited with what its children have read.
  const std::string bytes_read = Output(
      "framefs find -o index_dir=idx src k=1 | head -n 1 >first || true; "
      "sed -n 's/^rchar: //p' /proc/$$/io; true");
  EXPECT_EQ(ReadFile(top_ / "first"), line);
  EXPECT_LT(std::stoull(bytes_read), large.size() / 2);
}

TEST_F(Bounds, ReadersThatTakeTurnsInOneFrameKeepTheirDecoders) {
  WriteFile(top_ / "data", TextLines(160 * kMiB, 1));
  Output("zstd -q data -o src/a.zst; framefs index -o index_dir=idx src");
  Mount("cache_size=32M");
  Python(R"py(
fd, expected, step, stride = os.open('mnt/a', os.O_RDONLY), open('data', 'rb').read(), 1 << 17, 20 << 20
for offset in range(0, stride // 2, step):
    for at in range(offset, len(expected), stride):
        assert os.pread(fd, step, at) == expected[at:at + step]
)py");
  EXPECT_LT(Counted("bytes_decoded"), 4 * 80 * kMiB);
}

}  // namespace
}  // namespace framefs::test
