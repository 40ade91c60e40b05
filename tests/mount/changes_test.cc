#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "cache/base/posix.h"
#include "cache/base/timing.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
// Label: threads
using Changes = MountTest;

StatusOr<std::string> ReadFrom(const Fd& fd, uint64_t offset, size_t size) {
  std::string bytes(size, '\0');
  ASSIGN_OR_RETURN(const size_t got, ReadAt(fd.get(), offset, AsMutableBytes(bytes)));
  return bytes.substr(0, got);
}

TEST_F(Changes, NewRenamedReplacedAndDeletedFilesShowWithoutARemount) {
  Mount();
  EXPECT_EQ(ErrorOf("a"), ENOENT);
  Put("a.zst", ZstdFrame("one"));
  EXPECT_TRUE(Eventually([&] { return Get("a") == "one"; }));
  const ino_t first = StatOf("a").st_ino;
  Put("a.zst", ZstdFrame("two"));
  EXPECT_TRUE(Eventually([&] { return Get("a") == "two"; }));
  EXPECT_NE(StatOf("a").st_ino, first);
  WriteFile(InSource("a.zst"), ZstdFrame("six"));
  EXPECT_TRUE(Eventually([&] { return Get("a") == "six"; }));
  Output("mv src/a.zst src/b.zst");
  EXPECT_TRUE(Eventually([&] { return Get("b") == "six" && ErrorOf("a") == ENOENT; }));
  Output("rm src/b.zst");
  EXPECT_TRUE(Eventually([&] { return ErrorOf("b") == ENOENT; }));
}

// The kernel tries an open only twice. Here, a lease makes the second try wait for the file's size.
TEST_F(Changes, OpenThatMeetsTwoChangesFarApartDoesNotEndInEstale) {
  Put("a.gz", GzipMember("second"));
  WriteFile(top_ / "a.zst", ZstdFrame("first"));
  Mount();
  EXPECT_EQ(Python(R"py(
known_to_the_kernel = os.open('mnt/a', os.O_PATH)
os.fstat(known_to_the_kernel)
signal.signal(signal.SIGIO, signal.SIG_IGN)
leased = os.open('src/a.gz', os.O_RDWR)
while True:
    try:
        fcntl.fcntl(leased, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        break
    except BlockingIOError:  # The daemon still has the source open.
        time.sleep(0.1)
os.rename('a.zst', 'src/a.zst')
os.stat('mnt/a')
os.remove('src/a.zst')
reader = subprocess.Popen(['cat', 'mnt/a'], stderr=subprocess.PIPE, text=True)
time.sleep(2.5)
os.remove('src/a.gz')
print(reader.communicate()[1], end='')
)py"),
            "cat: mnt/a: No such file or directory\n");
}

TEST_F(Changes, ShorterFileIsNotFilledUpToTheSizeThatTheKernelHasCached) {
  Mount();
  for (size_t round = 0; round < 100; ++round) {
    const std::string text = TextLines(round % 2 == 0 ? 900'000 : 300'001, round);
    Put("a", text);
    ASSERT_TRUE(SameBytes(Get("a"), text)) << round;
  }
}

TEST_F(Changes, CopyThatWasHalfDoneReadsOnceItIsWhole) {
  const Fixture bundle = Bundle(1, 500);
  Put("a.zst", "");
  Mount();
  EXPECT_EQ(Get("a.zst"), "");
  AppendToFile(InSource("a.zst"), bundle.file.substr(0, 30'000));
  EXPECT_TRUE(Eventually([&] { return ErrorOf("a") == EIO; }));
  AppendToFile(InSource("a.zst"), bundle.file.substr(30'000));
  EXPECT_TRUE(Eventually([&] { return Get("a") == bundle.view; }));
}

TEST_F(Changes, TailFollowsALogFromItsHeaderThroughItsClosing) {
  const std::vector<LogEntry> entries = ServerLog(120, kNanosPerSecond);
  const Fixture open = Hplog(entries, {.closed = false});
  const Fixture closed = Hplog(entries);
  Put("a.hplog", open.file.substr(0, 64));
  Mount();
  const Process tail("exec tail -F -n +1 -s 0.05 " + InMount("a.jsonl") + " >" + top_ / "out" +
                     " 2>/dev/null");
  ASSERT_TRUE(Eventually([&] {
    return Has(Run("ls -l /proc/" + std::to_string(tail.id()) + "/fd").output, "a.jsonl");
  }));
  size_t written = 64;
  for (const auto& [end, lines] :
       {std::pair<size_t, int>(open.frame_offsets[1] + 50, 30), {open.file.size(), 120}}) {
    AppendToFile(InSource("a.hplog"), open.file.substr(written, end - written));
    written = end;
    const int wanted = lines;
    ASSERT_TRUE(
        Eventually([&] { return std::ranges::count(ReadFile(top_ / "out"), '\n') >= wanted; }));
  }
  EXPECT_BYTES(ReadFile(top_ / "out"), open.view);
  AppendToFile(InSource("a.hplog"), closed.file.substr(written));
  EXPECT_TRUE(Eventually([&] { return ReadFile(top_ / "out") == open.view + closed.view; }));
}

// Each change makes the kernel look the name up, forget the answer and look it up again.
TEST_F(Changes, FileOpenedWhileShortKeepsItsInodeNumberAsLongAsItOnlyGrows) {
  const auto inode_number = [&] {
    const Fd fd(open(InMount("a").c_str(), O_RDONLY | O_CLOEXEC));
    return StatAt(fd.get(), "")->inode;
  };
  Put("a.zst", ZstdFrame("one"));
  Mount();
  const Fd held(open(InMount("a").c_str(), O_RDONLY | O_CLOEXEC));
  const ino_t first = inode_number();
  for (int i = 0; i < 1000; ++i) {
    AppendToFile(InSource("a.zst"), ZstdFrame("more"));
    ASSERT_EQ(inode_number(), first) << "after append " << i;
  }
  WriteFile(InSource("a.zst"), ZstdFrame("two") + ReadFile(InSource("a.zst")));
  EXPECT_NE(inode_number(), first);
}

TEST_F(Changes, OpenHandleFollowsGrowthEvenAfterARename) {
  Put("a.zst", ZstdFrame("one"));
  Put("plain", "one");
  Mount();
  const Fd view(open(InMount("a").c_str(), O_RDONLY | O_CLOEXEC));
  const Fd plain(open(InMount("plain").c_str(), O_RDONLY | O_CLOEXEC));
  Output("mv src/a.zst src/b.zst");
  AppendToFile(InSource("b.zst"), ZstdFrame("two"));
  AppendToFile(InSource("plain"), "two");
  EXPECT_TRUE(Eventually(
      [&] { return *ReadFrom(view, 0, 99) == "onetwo" && *ReadFrom(plain, 0, 99) == "onetwo"; }));
}

TEST_F(Changes, ReadThatFindsTheGrowthOfAFileWithACutEndGetsTheNewBytes) {
  Put("a.zst", ZstdFrame("one"));
  Mount();
  const Fd view(open(InMount("a").c_str(), O_RDONLY | O_CLOEXEC));
  ASSERT_EQ(*ReadFrom(view, 0, 99), "one");
  AppendToFile(InSource("a.zst"),
               ZstdFrame(std::string(9000, 'x')) + ZstdFrame("cut").substr(0, 6));
  // The file must not count as being written.
  Output("touch -d -1hour src/a.zst");
  std::this_thread::sleep_for(timing::kKernelCache + timing::kBetweenLooks);
  EXPECT_EQ(ReadFrom(view, 3, 4).value_or("a failure"), "xxxx");
  EXPECT_EQ(ReadFrom(view, static_cast<uint64_t>(StatOf("a").st_size) - 1, 1).status(),
            FromErrno(EIO));
}

TEST_F(Changes, CutFileThatIsWholeAtASmallerSizeLeavesNoPageOfZeros) {
  const std::string rest = ZstdFrame(std::string(4095, 'x'));
  Put("a.zst", ZstdFrame(std::string(12289, 'x')) + rest.substr(0, 6));
  Mount();
  const Fd view(open(InMount("a").c_str(), O_RDONLY | O_CLOEXEC));
  const auto append_and_wait = [&](const std::string& bytes) {
    AppendToFile(InSource("a.zst"), bytes);
    Output("touch -d -1hour src/a.zst");
    std::this_thread::sleep_for(timing::kKernelCache + timing::kBetweenLooks);
  };
  append_and_wait(rest.substr(6));
  struct stat ignored {};
  ASSERT_EQ(fstat(view.get(), &ignored), 0);
  ReadFrom(view, 16384, 4).IgnoreError();
  append_and_wait(ZstdFrame(std::string(20000, 'x')) + rest.substr(0, 6));
  EXPECT_EQ(ReadFrom(view, 16384, 4).value_or("xxxx"), "xxxx");
  EXPECT_EQ(Output("dd if=mnt/a bs=4 skip=4096 count=1 status=none"), "xxxx");
}

// The new bytes decode so slowly that a second reader gets its reply while they are being stored.
TEST_F(Changes, ReaderThatIsToldOfALargeGrowthFindsItsEnd) {
  Mount("cache_size=8M");
  EXPECT_EQ(Python(R"py(
import bz2, threading
stream = bz2.compress(random.Random(1).randbytes(1 << 19).hex().encode())
open('src/a.bz2', 'wb').write(stream)
fd = os.open('mnt/a', os.O_RDONLY)
with open('src/a.bz2', 'ab') as source:
    source.write(stream * 24)
time.sleep(1.5)
first = threading.Thread(target=os.fstat, args=(fd,))
first.start()
# sendfile goes by the kernel's size, and does not ask for it.
null = os.open('/dev/null', os.O_WRONLY)
while first.is_alive() and os.sendfile(null, fd, 1 << 20, 1) == 0:
    time.sleep(0.002)
size = os.fstat(fd).st_size
print(size >> 20, len(os.pread(fd, 4096, size - 4096)))
first.join()
)py"),
            "25 4096\n");
}

TEST_F(Changes, OpenHandleKeepsItsVersionOrFails) {
  const Fixture first = Bundle(1, 3000);
  for (const char* name : {"replaced.zst", "truncated.zst", "rewritten"}) Put(name, first.file);
  Mount();
  const Fd replaced(open(InMount("replaced").c_str(), O_RDONLY | O_CLOEXEC));
  const Fd truncated(open(InMount("truncated").c_str(), O_RDONLY | O_CLOEXEC));
  const Fd rewritten(open(InMount("rewritten").c_str(), O_RDONLY | O_CLOEXEC));
  Put("replaced.zst", Bundle(2, 3000).file);
  Output(
      "truncate -s 9000 src/truncated.zst; printf x | dd of=src/rewritten bs=1 seek=77777 "
      "conv=notrunc");
  EXPECT_BYTES(*ReadFrom(replaced, 0, 9 * kMiB), first.view);
  EXPECT_EQ(ReadFrom(truncated, kMiB, 99).status(), FromErrno(EIO));
  EXPECT_EQ(ReadFrom(rewritten, 77777, 99).status(), FromErrno(EIO));
}

TEST_F(Changes, ConcurrentReadersSeeNoWrongByteWhileFilesAreReplaced) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(ChurnSeconds(15));
  const std::array versions = {Bundle(1, 900, BundleWriter::kGo), Bundle(2, 900, BundleWriter::kGo),
                               Bundle(3, 500, BundleWriter::kGo)};
  const std::array<std::string, 3> names = {"renamed.zst", "overwritten.zst", "plain"};
  for (const std::string& name : names) Put(name, versions[0].file);
  Mount("cache_size=2M");
  std::atomic<int> whole_reads = 0;
  std::vector<std::jthread> readers;
  for (size_t i = 0; i < 16; ++i) {
    readers.emplace_back([&, name = names.at(i % 3).substr(0, names.at(i % 3).find('.'))](
                             const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        const ReadOutcome read = TryRead(InMount(name));
        EXPECT_TRUE(std::ranges::any_of(versions,
                                        [&](const Fixture& version) {
                                          const std::string& whole =
                                              name == "plain" ? version.file : version.view;
                                          return read.error == 0 ? whole == read.bytes
                                                                 : whole.starts_with(read.bytes);
                                        }))
            << name << ": " << read.bytes.size() << " bytes, errno " << read.error;
        if (read.error == 0) ++whole_reads;
      }
    });
  }
  for (size_t round = 0; std::chrono::steady_clock::now() < end; ++round) {
    const std::string& file = versions.at(round % 3).file;
    Put(names[0], file);
    // A writer may be held up while the file is empty, or half written.
    WriteFile(InSource(names[1]), "");
    for (const std::string& half : Cut(file, file.size() / 2 + 1)) {
      std::this_thread::sleep_for(std::chrono::milliseconds(round % 4));
      AppendToFile(InSource(names[1]), half);
    }
    Put(names[2], file);
    std::this_thread::sleep_for(std::chrono::milliseconds(round % 50));
  }
  readers.clear();
  EXPECT_GT(whole_reads, 16);
}

// Decoding a terabyte outlasts the test, so whatever finishes did not wait for it.
TEST_F(Changes, ConcurrentCallersOfOneHugeFileHoldUpNoOneAndCanBeInterrupted) {
  Put("huge.zst", ZstdZeros(1000 * kGiB, false));
  Put("sized.zst", ZstdZeros(1000 * kGiB, true));
  PutSamples();
  Mount();
  std::vector<std::unique_ptr<Process>> callers;
  callers.reserve(150);
  for (int i = 0; i < 150; ++i) {
    callers.push_back(std::make_unique<Process>(
        i % 5 == 0 ? "exec tail -c " + std::to_string(i * 999'999 + 1) + " " + InMount("sized")
                   : "exec stat " + InMount("huge")));
  }
  EXPECT_HAS(Output("ls mnt mnt/huge@"), "huge\n");
  EXPECT_HAS(Get("huge@/info.json"), R"("size":null)");
  for (const Sample& sample : Samples()) EXPECT_BYTES(Get(sample.view_name), sample.fixture.view);
  for (const auto& caller : callers) kill(caller->id(), SIGINT);
  for (const auto& caller : callers) EXPECT_EQ(caller->Wait(), 128 + SIGINT);
}

}  // namespace
}  // namespace framefs::test
