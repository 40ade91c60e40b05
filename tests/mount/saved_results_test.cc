// When a saved result holds: for the same bytes and the same dictionaries, and for nothing else.
#include <fcntl.h>
#include "absl/strings/match.h"
#include "cache/base/posix.h"
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"
#include "tests/support/clock.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string Lines(int first, int end) {
  std::string lines;
  for (int i = first; i < end; ++i) {
    absl::StrAppend(&lines, R"({"id":"r)", 100'000 + i, R"(","level":"error","pad":")",
                    std::string(40, 'p'), "\"}\n");
  }
  return lines;
}

// A frame of raw blocks, so that a changed value leaves every size as it was.
std::string RawFrame(const std::string& data) {
  std::string frame = "\x28\xb5\x2f\xfd";
  frame += {'\0', '\x38'};
  const std::vector<std::string> blocks = Cut(data, 100'000);
  for (const std::string& block : blocks) {
    AppendLe(frame, static_cast<uint32_t>(block.size() << 3 | (&block == &blocks.back() ? 1 : 0)));
    frame.pop_back();
    frame += block;
  }
  return frame;
}

class SavedResultsInUse : public MountTest {
 protected:
  std::string Count(const std::string& arguments) {
    return Run("framefs find --count -o index_dir=idx src " + arguments + " 2>/dev/null").output;
  }

  // In place, and in a spot that no sample covers.
  void ChangeOneValue(const std::string& name) {
    Python("file = open('src/" + name + R"py(', 'r+b')
file.seek(file.read().index(b'r115000'))
file.write(b'changed')
)py");
  }
};

TEST_F(SavedResultsInUse, FilterDoesNotOutliveAnEditThatComesWithAnAppend) {
  Put("a.log", Lines(0, 30'000));
  EXPECT_EQ(Count("id=r115000"), "1\n");
  ChangeOneValue("a.log");
  AppendToFile(InSource("a.log"), Lines(30'000, 30'001));
  EXPECT_EQ(Count("id=changed"), "1\n");
  EXPECT_EQ(Count("id=changed"), "1\n");
}

TEST_F(SavedResultsInUse, FilterDoesNotOutliveAnEditWhileItsQueryWaitsForItsReader) {
  Put("a.log", Lines(0, 30'000));
  Python(R"py(
query = subprocess.Popen('framefs find -o index_dir=idx src id!=x'.split(), stdout=subprocess.PIPE)
while b'r115000' not in query.stdout.readline():
    pass
with open('src/a.log', 'r+b') as log:
    log.seek(log.read().index(b'r115000'))
    log.write(b'changed')
    log.seek(0, os.SEEK_END)
    log.write(b'{"id":"more"}\n')
query.communicate()
)py");
  EXPECT_EQ(Count("id=changed"), "1\n");
}

TEST_F(SavedResultsInUse, LiveLogKeepsTheFiltersOfAQueryDuringWhichItGrew) {
  Put("a.zst", RawFrame(Lines(0, 30'000)));
  WriteFile(top_ / "more.zst", RawFrame(Lines(30'000, 30'001)));
  Output(
      "framefs find -o index_dir=idx src id!=x | "
      "(head -n 1; cat more.zst >>src/a.zst; cat) >/dev/null");
  Mount();
  EXPECT_EQ(Get("@/find/id=r130000.jsonl"), Lines(30'000, 30'001));
  EXPECT_GT(Counted("indexes_loaded"), 1);
}

TEST_F(SavedResultsInUse, FileThatHasGrownIsHashedByOnlyOneMount) {
  const TestClock clock;
  clock.SettleFiles();
  const std::string data = RandomBytes(6 * kMiB, 1);
  Put("a.gz", GzipMember(data));
  Put("b.zst", ZstdFrame(data, {.content_size = false}));
  Output("framefs index -o index_dir=idx src");
  AppendToFile(InSource("a.gz"), GzipMember("more"));
  AppendToFile(InSource("b.zst"), ZstdFrame("more"));
  for (const bool is_first : {true, false}) {
    Mount();
    for (const char* const view : {"a", "b"}) EXPECT_EQ(StatOf(view).st_size, data.size() + 4);
    EXPECT_EQ(Counted("bytes_read") > data.size(), is_first);
    Unmount();
  }
}

TEST_F(SavedResultsInUse, QueryInAMountSeesAnEditThatComesWithAnAppend) {
  Put("plain/a.log", Lines(0, 30'000));
  Put("packed/a.zst", RawFrame(Lines(0, 20'000)) + RawFrame(Lines(20'000, 30'000)));
  Mount();
  EXPECT_EQ(Get("@/find/id=r115000.jsonl"), Lines(15'000, 15'001) + Lines(15'000, 15'001));
  Output("cat mnt/packed/a >/dev/null");
  for (const char* const name : {"plain/a.log", "packed/a.zst"}) {
    // The daemon does not look at the file in between.
    ChangeOneValue(name);
    const std::string line = Lines(30'000, 30'001);
    AppendToFile(InSource(name), absl::EndsWith(name, ".zst") ? RawFrame(line) : line);
  }
  EXPECT_EQ(Output("cat mnt/@/find/id=changed.jsonl | wc -l"), "2\n");
  EXPECT_EQ(Output("grep -c changed mnt/packed/a"), "1\n") << "the query has proved the edit";
  Unmount();
  EXPECT_EQ(Count("id=changed"), "2\n");
}

TEST_F(SavedResultsInUse, WhatAMountHasInheritedIsNotSavedAsTheEditedFiles) {
  // Two run blocks of one stored size. The file states no decoded size.
  const auto run_of = [](uint64_t size) { return ZstdZeros(size, false); };
  const std::string filler = RawFrame(RandomBytes(600'000, 1));
  Put("a.zst", filler + run_of(1000) + filler);
  Mount();
  EXPECT_EQ(StatOf("a").st_size, 1'201'000);
  WriteFile(top_ / "edited", filler + run_of(2000) + filler + filler);
  Output("dd if=edited of=src/a.zst bs=4M conv=notrunc status=none");
  EXPECT_TRUE(Eventually([&] { return StatOf("a").st_size > 1'201'000; }));
  Unmount();
  Mount();
  EXPECT_EQ(StatOf("a").st_size, 1'802'000);
}

TEST_F(SavedResultsInUse, FilterOutlivesARenameAndAnAppend) {
  const std::string lines = Lines(0, 100'000);
  Put("a.log.1.gz", Joined(GzipMember, Cut(lines, 200'000)).file);
  Output("framefs index --field id -o index_dir=idx src; mv src/a.log.1.gz src/a.log.2.gz");
  for (const int wanted : {77, 100'000}) {
    Mount();
    EXPECT_EQ(Get(absl::StrCat("@/find/id=r", 100'000 + wanted, ".jsonl")),
              Lines(wanted, wanted + 1));
    EXPECT_LT(Counted("bytes_decoded"), lines.size() / 4);
    Unmount();
    AppendToFile(InSource("a.log.2.gz"), GzipMember(Lines(100'000, 100'001)));
  }
}

TEST_F(SavedResultsInUse, FilterOfALogThatStartsWithASmallHoleOutlivesARename) {
  Output("truncate -s 64K src/a.log");
  AppendToFile(InSource("a.log"), Lines(0, 100'000));
  Output("framefs index --field id -o index_dir=idx src; mv src/a.log src/a.log.1");
  Mount();
  EXPECT_EQ(Get("@/find/id=r100077.jsonl"), Lines(77, 78));
  EXPECT_EQ(Counted("indexes_built"), 0);
}

TEST_F(SavedResultsInUse, IndexFailsIfTheFiltersDoNotAllFit) {
  for (const char* name : {"a.log", "b.log", "c.log"}) Put(name, Lines(0, 100'000));
  const std::string index = "framefs index --field id src -o index_dir=idx,index_size=";
  const Ran tight = Run(index + "64K");
  EXPECT_HAS(tight.output, "do not all fit");
  EXPECT_EQ(tight.status, 1);
  EXPECT_EQ(Run(index + "64M").status, 0);
}

TEST_F(SavedResultsInUse, ResultWithAMissingOrWrongDictionaryDoesNotOutliveItsCure) {
  WriteFile(top_ / "one", Lines(0, 20'000));
  WriteFile(top_ / "two", Lines(20'000, 40'000));
  WriteFile(top_ / "text", TextLines(kMiB, 1));
  Output(
      "train() { zstd -q --train -B1000 --maxdict=9000 --dictID=4242 $1 -o $2; }; "
      "train one right; train text wrong");
  for (const char* const write :
       {"cat one | zstd; cat two | zstd -D right", "zstd -c one; zstd -c -D right two",
        // After a break, only decoding shows where the next frame starts.
        "zstd -c one; zstd -c one | head -c 100; zstd -c -D right two"}) {
    for (const char* const first_try : {"", "-o zstd_dict=wrong"}) {
      Output(absl::StrCat("rm -f idx/*; (set +e; ", write, ") >src/a.zst"));
      EXPECT_NE(Count(absl::StrCat("level=error ", first_try)), "40000\n");
      EXPECT_EQ(Count("level=error -o zstd_dict=right"), "40000\n") << write << first_try;
    }
  }
}

TEST_F(SavedResultsInUse, IndexThatNeededNoDictionaryServesAMountThatHasOne) {
  WriteFile(top_ / "text", TextLines(kMiB, 1));
  Put("a.zst", ZstdFrame(TextLines(kMiB, 1), {.content_size = false}));
  Output("zstd -q --train -B1000 --maxdict=9000 text -o dict; framefs index -o index_dir=idx src");
  Mount("zstd_dict=dict");
  EXPECT_EQ(StatOf("a").st_size, kMiB);
  EXPECT_EQ(Counted("bytes_decoded"), 0);
}

TEST_F(SavedResultsInUse, QueryDecodesOnlyWhatAWriterHasAddedToAnOpenFrame) {
  const std::string lines = Lines(0, 200'000);
  const std::string frame = ZstdFrame(lines, {.content_size = false});
  const std::vector<std::string> tenths = Cut(frame, frame.size() / 10);
  Put("a.zst", tenths[0]);
  Mount();
  for (size_t i = 1; i < tenths.size(); ++i) {
    AppendToFile(InSource("a.zst"), tenths[i]);
    EXPECT_EQ(TryRead(InMount(absl::StrCat("@/find/id=r", 100'000 + i, ".jsonl"))).bytes,
              Lines(int(i), int(i) + 1));
  }
  EXPECT_LT(Counted("bytes_decoded"), 2 * lines.size());
}

TEST_F(SavedResultsInUse, NothingOutlivesAStoreThroughAMappingThatMovesNoTime) {
  Mount();
  Python(R"py(
def counts():
    command = subprocess.run('framefs find --count -o index_dir=idx src id=late'.split(), capture_output=True)
    return int(command.stdout), [open(name).read().count('late') for name in
                                 ('mnt/@/find/id=late.jsonl', 'mnt/a.log@/find/id=late.jsonl', 'mnt/a.log')]
with open('src/a.log', 'w+b') as file:
    file.truncate(4 << 20)
    with mmap.mmap(file.fileno(), 0) as log:
        for i in range(5000): log.write(b'{"id":"r%d"}\n' % i)
        assert counts() == (0, [0, 0, 0])
        held = open('mnt/a.log')
        log.write(b'{"id":"late"}\n')
        deadline = time.time() + 30
        while counts() != (1, [1, 1, 1]): assert time.time() < deadline, counts()
)py");
}

TEST_F(SavedResultsInUse, NewOpenSeesAnEditThatComesWithAnAppendWhileAHandleIsOpen) {
  Put("plain", Lines(0, 30'000));
  Put("view.zst", RawFrame(Lines(0, 20'000)) + RawFrame(Lines(20'000, 30'000)));
  Mount();
  for (const std::string source : {"plain", "view.zst"}) {
    const std::string name = source.substr(0, source.find('.'));
    const Fd held(open(InMount(name).c_str(), O_RDONLY | O_CLOEXEC));
    EXPECT_BYTES(Get(name), Lines(0, 30'000));
    ChangeOneValue(source);
    AppendToFile(InSource(source), RawFrame("more"));
    ASSERT_TRUE(Eventually([&] { return Has(Get(name), "more"); }));
    EXPECT_HAS(Get(name), "changed");
  }
}

TEST_F(SavedResultsInUse, StampVouchesOnlyOnceAHashHasSeenTheFileSettled) {
  const TestClock clock;
  const std::string data = RandomBytes(2 * kMiB, 1);
  Put("a.gz", GzipMember(data));
  const auto reads_the_file = [&] {
    Mount();
    EXPECT_EQ(StatOf("a").st_size, data.size());
    const bool has_read_it = Counted("bytes_read") > data.size() / 2;
    Unmount();
    return has_read_it;
  };
  Output("framefs index -o index_dir=idx src");
  EXPECT_TRUE(reads_the_file());
  EXPECT_TRUE(reads_the_file());
  clock.SettleFiles();
  EXPECT_TRUE(reads_the_file());
  EXPECT_FALSE(reads_the_file());
}

TEST_F(SavedResultsInUse, FirstQueryHashesWhatItReadsAndReadsNothingTwice) {
  const TestClock clock;
  clock.SettleFiles();
  // The filters of its first segment are saved before the rest has been read.
  const std::string lines = Lines(0, 1'000'000);
  Put("a.log", lines);
  Mount();
  EXPECT_EQ(Get("@/find/id=r100077.jsonl"), Lines(77, 78));
  EXPECT_LT(Counted("bytes_read"), lines.size() * 11 / 10);
  Unmount();
  Output("mv src/a.log src/a.log.1");
  Mount();
  EXPECT_EQ(Get("@/find/id=r100078.jsonl"), Lines(78, 79));
  EXPECT_EQ(Counted("indexes_built"), 0);
}

}  // namespace
}  // namespace framefs::test
