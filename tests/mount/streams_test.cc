// Files from the codecs' own tools: seeking in them, and what happens when they are unfinished.

#include "tests/fixtures/automerge.h"
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

struct Codec {
  const char* suffix;
  const char* command;  // from the file `data`
  const char* reader;
};

class Seeking : public MountTest, public testing::WithParamInterface<Codec> {};

INSTANTIATE_TEST_SUITE_P(
    Streams, Seeking,
    testing::Values(Codec{"zst", "zstd -c --fast=3 data", "zstd"},
                    Codec{"zst", "zstd --no-check <data | cat", "zstd"},
                    Codec{"zst", "cat data | zstd -9 --zstd=wlog=20", "zstd"},
                    Codec{"zst", "zstd -c -19 --zstd=wlog=18,slog=1,tlen=16,strat=7 data", "zstd"},
                    Codec{"gz", "gzip -1 <data", "gzip"},
                    Codec{"gz", "pigz -1 <data; echo joined | gzip", "gzip"},
                    Codec{"gz", "bgzip -l 1 <data", "gzip"},
                    Codec{"xz", "xz -0 -T2 --block-size=3MiB <data; head -c 8 /dev/zero", "xz"},
                    Codec{"xz", "xz -T1 --x86 --lzma2=preset=0 <data", "xz"},
                    Codec{"bz2", "head -c 5000000 data | bzip2 -1; echo joined | bzip2", "bzip2"},
                    Codec{"lz4", "lz4 -c -BD -B4 data", "lz4"},
                    Codec{"lz4", "lz4 -c -BX --content-size data", "lz4"},
                    Codec{"lz4", "lz4 -c -l data", "lz4"}),
    [](const auto& row) { return absl::StrCat(row.param.suffix, row.index); });

TEST_P(Seeking, RandomReadsEqualWhatTheToolGivesAlsoAfterARemountAndACut) {
  WriteFile(top_ / "data", TextLines(9 * kMiB, 1) + Weights(2 * kMiB, 2) + std::string(kMiB, '\0') +
                               TextLines(2 * kMiB, 3));
  const std::string source = absl::StrCat("src/a.", GetParam().suffix);
  Output(absl::StrCat("(", GetParam().command, ") >", source, " 2>/dev/null; ", GetParam().reader,
                      " -dc <", source, " >expected"));
  for (const char* seed : {"1", "2"}) {
    Mount("cache_size=4M,direct_io");
    Python(absl::StrCat("random.seed(", seed, R"py()
expected, fd = open('expected', 'rb').read(), os.open('mnt/a', os.O_RDONLY)
assert os.fstat(fd).st_size == len(expected)
for _ in range(15):
    offset, size = random.randrange(len(expected)), random.choice([1, 4096, 1500000])
    assert os.pread(fd, size, offset) == expected[offset:offset + size], (offset, size)
)py"));
    Unmount();
  }
  Output(absl::StrCat("framefs verify src; truncate -s $(($(stat -c %s ", source, ") * 9 / 10)) ",
                      source));
  Mount();
  const ReadOutcome cut = TryRead(InMount("a"));
  const std::string partial = Get("a@/partial");
  EXPECT_EQ(cut.error, EIO);
  EXPECT_TRUE(partial.starts_with(cut.bytes) && partial.size() - cut.bytes.size() < 4096 &&
              !partial.empty());
  EXPECT_TRUE(ReadFile(top_ / "expected").starts_with(partial));
  EXPECT_EQ(Run("framefs verify src").status, 1);
}

using Streams = MountTest;

// Label: threads
TEST_F(Streams, CheckpointsBoundWhatJumpsDecodeAndBadOnesCostOnlyTime) {
  const std::string text = TextLines(96 * kMiB, 1);
  WriteFile(top_ / "data", text);
  Output("zstd -q -1 data -o src/a.zst; tac data >backwards");
  Mount("cache_size=16M,direct_io");
  Output("tac mnt/a | cmp - backwards");
  EXPECT_LE(Counted("bytes_decoded"), 4 * text.size());
  Unmount();
  EXPECT_EQ(Output("stat -c %a idx/* | uniq"), "600\n");
  Mount("cache_size=16M,direct_io");
  Python(R"py(
import concurrent.futures
fd, expected = os.open('mnt/a', os.O_RDONLY), open('data', 'rb').read()
def read(part):
    return all(os.pread(fd, 1 << 17, at) == expected[at:at + (1 << 17)] for at in range(part * 12 << 20, (part + 1) * 12 << 20, 1 << 17))
assert all(concurrent.futures.ThreadPoolExecutor(8).map(read, range(8)))
)py");
  EXPECT_LE(Counted("bytes_decoded"), 2 * text.size());
  Unmount();
  Output(
      "largest=idx/$(ls -S idx | head -1); head -c $(stat -c %s $largest) data >junk; cp junk "
      "$largest");
  const auto cost_of_reading_the_end = [&] {
    Mount("cache_size=16M");
    EXPECT_BYTES(Output("tail -c 3000000 mnt/a"), text.substr(text.size() - 3'000'000));
    const uint64_t decoded = Counted("bytes_decoded");
    Unmount();
    return decoded;
  };
  EXPECT_GE(cost_of_reading_the_end(), text.size());
  EXPECT_LT(cost_of_reading_the_end(), text.size() / 2) << "that pass has made them again";
}

TEST_F(Streams, IndexSizeBoundsTheCheckpoints) {
  const std::string text = TextLines(48 * kMiB, 1);
  WriteFile(top_ / "data", text);
  Output("gzip -1 <data >src/a.gz");
  const auto bytes_saved_with = [&](const std::string& index_size) {
    return std::stoull(Output("rm -f idx/*; framefs index src -o index_dir=idx,index_size=" +
                              index_size + "; cat idx/* | wc -c"));
  };
  constexpr uint64_t kQuarterAndLists = 70 * kKiB;
  EXPECT_GT(bytes_saved_with("1G"), 2 * kQuarterAndLists);
  EXPECT_LE(bytes_saved_with("256K"), kQuarterAndLists);
  // The few that fit reach to the end of the file.
  Mount("direct_io");
  EXPECT_BYTES(Output("tail -c 1000 mnt/a"), text.substr(text.size() - 1000));
  EXPECT_LT(Counted("bytes_decoded"), text.size() / 2);
}

TEST_F(Streams, ViewStopsServingAStreamWhoseChecksumHasFailed) {
  const std::string text = TextLines(24 * kMiB, 1);
  const std::string frame = ZstdFrame(text);
  Put("a.zst", Flipped(frame, frame.size() - 1));
  Mount("cache_size=4M");
  EXPECT_EQ(ErrorOf("a"), EIO);
  EXPECT_EQ(Run("head -c 1 mnt/a").status, 1);
  EXPECT_BYTES(Get("a@/partial"), text);
}

// Label: threads
TEST_F(Streams, PartialFollowsAWriterThatFlushesAndDecodesOnlyWhatIsNew) {
  const std::string text = TextLines(12 * kMiB, 1);
  const std::string frame = ZstdFrame(text, {.content_size = false});
  Put("a.zst", frame.substr(0, frame.size() / 2));
  Mount();
  EXPECT_EQ(ErrorOf("a"), EIO);
  const Process tail("exec tail -f -c +1 -s 0.05 " + InMount("a@/partial") + " >" + top_ / "out");
  for (size_t part = 5; part < 10; ++part) {
    const size_t seen = ReadFile(top_ / "out").size();
    const size_t begin = frame.size() * part / 10;
    AppendToFile(InSource("a.zst"), frame.substr(begin, frame.size() * (part + 1) / 10 - begin));
    ASSERT_TRUE(Eventually([&] { return ReadFile(top_ / "out").size() > seen; }));
  }
  EXPECT_TRUE(Eventually([&] { return ReadFile(top_ / "out") == text; }));
  EXPECT_LT(Counted("bytes_decoded"), text.size() * 3 / 2);
  EXPECT_TRUE(Eventually([&] { return Get("a") == text; }));
}

TEST_F(Streams, PaddingRestartsAndPreallocationCostNoIntactByte) {
  const std::string text = TextLines(kMiB, 1);
  const std::string frame = ZstdFrame(text, {.content_size = false});
  const std::string empty = ZstdFrame("");
  Put("padded.zst", frame + std::string(5000, '\0'));
  Put("restarted.zst", frame.substr(0, frame.size() / 2) + ZstdFrame("after\n"));
  Put("hollow.zst", frame + Flipped(empty, empty.size() - 1) + frame);
  Put("download.zst", frame.substr(0, 64 * kKiB));
  Output("truncate -s 900M src/download.zst");
  Mount();
  Output("ls -l mnt/download");
  EXPECT_LT(Counted("bytes_read"), 4 * kMiB);
  EXPECT_BYTES(Get("padded"), text);
  EXPECT_BYTES(Get("hollow"), text + text);
  EXPECT_EQ(ErrorOf("restarted"), EIO);
  const std::string both = Get("restarted@/partial");
  EXPECT_TRUE(both.starts_with(text.substr(0, kMiB / 4)) && both.ends_with("after\n"));
  EXPECT_HAS(Get("restarted@/info.json"), R"("skipped":[{"start":)");
  EXPECT_HAS(Get("@/errors.log"), "restarted.zst: ");
}

TEST_F(Streams, WindowIsChargedByWhatItHolds) {
  Put("small.zst", ZstdFrame(TextLines(5 * kMiB, 1), {.content_size = false, .window_log = 31}));
  Output("head -c 300M /dev/zero | zstd -q -1 --long=29 >src/large.zst");
  Mount();
  EXPECT_BYTES(Get("small"), TextLines(5 * kMiB, 1));
  EXPECT_EQ(ErrorOf("large"), EIO);
  EXPECT_HAS(Get("@/errors.log"), "cache_size=512M");
  Unmount();
  Mount("cache_size=512M");
  EXPECT_EQ(Output("cat mnt/large | wc -c"), "314572800\n");
  EXPECT_TRUE(!MemoryIsMeasurable() || DaemonStatus("VmHWM") < (512 + 96) * kKiB)
      << DaemonStatus("VmHWM");
}

TEST_F(Streams, DictionaryIsFoundByItsIdOrCarriedInTheFile) {
  WriteFile(top_ / "data", TextLines(300'000, 1));
  Output(
      "mkdir dicts; zstd -q --train -B1000 --maxdict=9000 --dictID=4242 data -o dicts/d; zstd -q "
      "-D dicts/d data -o src/a.zst");
  const std::string dictionary = ReadFile(top_ / "dicts/d");
  Put("plain.warc.zst", SkippableFrame(0x184d2a5d, dictionary) + ReadFile(InSource("a.zst")));
  Put("packed.warc.zst",
      SkippableFrame(0x184d2a5d, ZstdFrame(dictionary)) + ReadFile(InSource("a.zst")));
  Mount();
  Output(
      "cmp data mnt/plain.warc; cmp data mnt/packed.warc; framefs cat -o zstd_dict=dicts/d src/a | "
      "cmp - data");
  EXPECT_EQ(ErrorOf("a"), EIO);
  Output("grep 4242 mnt/@/errors.log | grep zstd_dict");
  EXPECT_EQ(Output("cat src/a.zst src/a.zst >twice.zst; (framefs verify twice.zst || true) | grep "
                   "-c unreadable"),
            "1\n");
  Unmount();
  Mount("zstd_dict=dicts");
  Output("cmp data mnt/a");
}

TEST_F(Streams, IdleDecodersLeaveTheCacheToAHotSet) {
  const std::string text = TextLines(40 * kMiB, 1);
  Put("0.zst", ZstdFrame(text, {.window_log = 24}));
  Put("hot.zst", Zstd(Cut(text, 100'000)).file);
  Output("for i in 1 2 3 4; do cp src/0.zst src/$i.zst; done");
  Mount("cache_size=64M,direct_io");
  Output("for i in 0 1 2 3 4; do head -c 20M mnt/$i >/dev/null; done");
  EXPECT_TRUE(Eventually([&] {
    const uint64_t before = Counted("bytes_decoded");
    Output("cat mnt/hot >/dev/null");
    return Counted("bytes_decoded") == before;
  }));
}

// Label: memory
TEST_F(Streams, ManyReadersOfWhatInflatesStayWithinTheMemoryBound) {
  const std::string document = am::DocumentChunk(
      {{.id = {1, "a"}, .key = "k", .value = am::Text(std::string(100 * kMiB, 'x'))}});
  const std::string metadata =
      absl::StrCat(R"({"bundle_number":1,"a":[)", Repeated("0,", 4'000'000), "0]}");
  for (int i = 0; i < 12; ++i) {
    Put(absl::StrCat(i, ".automerge"), document);
    Put(absl::StrCat(i, ".zst"), SkippableFrame(0x184d2a50, metadata) + ZstdFrame("{}\n"));
  }
  for (const auto& [names, oversized] :
       {std::pair<std::string, uint64_t>("mnt/%g.json", 110), {"mnt/%g@/info.json", 64}}) {
    Mount("cache_size=16M");
    Output("seq -f " + names + " 0 11 | xargs -P 12 -n 1 head -c 9999 >/dev/null");
    EXPECT_TRUE(DaemonStatus("VmHWM") < (16 + oversized + 96) * kKiB)
        << names << ": " << DaemonStatus("VmHWM");
    Unmount();
  }
}

}  // namespace
}  // namespace framefs::test
