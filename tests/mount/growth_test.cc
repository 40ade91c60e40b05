// Sources that change under their readers.

#include "tests/fixtures/automerge.h"
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
// Label: threads
using Growth = MountTest;

// Appends the pieces in pieces/ to a source, one every 2 ms, while four processes follow the view.
// Each must see the bytes of `expected`, and get to their end.
constexpr char kFollowers[] = R"py(
source, view, how = os.environ['SOURCE'], os.environ['VIEW'], os.environ['HOW']
expected = open('expected', 'rb').read()
def follow():
    fd, offset, deadline = os.open(view, os.O_RDONLY), 0, time.time() + 60 + len(expected) / 5000
    while offset < len(expected):
        assert time.time() < deadline, f'stuck at {offset} of {len(expected)}'
        if how == 'reopen':
            fd, old = os.open(view, os.O_RDONLY), fd
            os.close(old)
        if how == 'mmap':
            size = os.fstat(fd).st_size
            got = mmap.mmap(fd, size, prot=mmap.PROT_READ)[offset:] if size else b''
        else:
            got = os.pread(fd, 65536, offset)
        assert got == expected[offset:offset + len(got)], f'wrong bytes at {offset}: {got[-60:]}'
        offset += len(got)
children = []
for _ in range(4):
    if (child := os.fork()) == 0:
        follow()
        sys.exit()
    children.append(child)
time.sleep(0.2)
with open(source, 'ab', buffering=0) as out, open('pieces', 'rb') as pieces:
    while size := pieces.read(4):
        out.write(pieces.read(int.from_bytes(size, 'little')))
        time.sleep(0.002)
assert [os.waitpid(child, 0)[1] for child in children] == [0] * 4
)py";

struct Followed {
  const char* source;
  const char* view;
  const char* how;
};

// Label: threads
class Followers : public MountTest, public testing::WithParamInterface<Followed> {};

INSTANTIATE_TEST_SUITE_P(
    Growth, Followers,
    testing::Values(Followed{"a.log", "a.log", "pread"}, Followed{"a.log", "a.log", "reopen"},
                    Followed{"a.log", "a.log", "mmap"}, Followed{"a.zst", "a", "pread"},
                    Followed{"a.zst", "a", "reopen"}, Followed{"a.zst", "a@/partial", "mmap"},
                    Followed{"a.hplog", "a.jsonl", "reopen"},
                    Followed{"a.hplog", "a.jsonl@/find/k=x.jsonl", "pread"},
                    Followed{"a.log", "a.log@/find/k=x.jsonl", "pread"}),
    [](const auto& row) { return std::to_string(row.index); });

TEST_P(Followers, SeeOnlyWhatWasWrittenAndKeepUp) {
  const std::string source = GetParam().source;
  std::string pieces;
  std::string expected;
  for (int64_t i = 0; i < int64_t{400} * ChurnSeconds(3); ++i) {
    const std::string line =
        absl::StrCat(R"({"k":"x","pad":"0123456789","n":)", 1'000'000 + i, "}\n");
    Fixture piece{source == "a.zst" ? ZstdFrame(line) : line, line};
    if (source == "a.hplog") {
      piece =
          Hplog({{kLogStart + static_cast<uint64_t>(i) * kNanosPerSecond, {{"k", "x"}, {"n", i}}}},
                {.closed = false});
      if (i > 0) piece.file.erase(0, piece.frame_offsets[0]);
    }
    i == 0 ? Put(source, piece.file) : AppendSized(pieces, piece.file);
    expected += piece.view;
  }
  WriteFile(top_ / "pieces", pieces);
  WriteFile(top_ / "expected", expected);
  Output("touch -d 2015-01-01 src/*");
  Mount();
  Python(kFollowers, absl::StrCat("SOURCE=src/", source, " VIEW=mnt/", GetParam().view,
                                  " HOW=", GetParam().how, " "));
}

TEST_F(Growth, OpensDoNotFailWhileCpOverwritesTheSource) {
  Output("seq 20000 >one; seq 5 30000 >two; cp one src/a");
  Mount();
  const Process writer("cd " + top_.path() + "; while cp one src/a && cp two src/a; do :; done");
  Python(R"py(
children = []
for _ in range(3):
    if (child := os.fork()) == 0:
        for _ in range(1500):
            os.close(os.open('mnt/a', os.O_RDONLY))
        sys.exit()
    children.append(child)
assert [os.waitpid(child, 0)[1] for child in children] == [0] * 3
)py");
}

TEST_F(Growth, TailFollowsAFileThatIsTruncatedInPlace) {
  Output("seq 1000 >src/a.log");
  Mount();
  const Process tail("exec tail -F -s 0.05 " + InMount("a.log") + " >" + top_ / "out 2>/dev/null");
  for (const std::string line : {"1000", "first", "second"}) {
    if (line != "1000") Output(": >src/a.log; echo " + line + " >>src/a.log");
    ASSERT_TRUE(Soon("grep -qx " + line + " out")) << line;
  }
}

TEST_F(Growth, StoresThroughAMappingShowOnceItIsClosed) {
  Output("printf zero >src/a");
  Mount();
  Python(R"py(
with open('src/a', 'r+b') as file, mmap.mmap(file.fileno(), 4) as mapped:
    mapped[:] = b'one.'
    time.sleep(1)
    assert open('mnt/a').read() == 'one.'
    mapped[:] = b'two.'
)py");
  EXPECT_TRUE(Eventually([&] { return Get("a") == "two."; }));
}

TEST_F(Growth, RewindingAFolderListsItAgain) {
  Mount();
  EXPECT_EQ(Python("fd = os.open('mnt', os.O_RDONLY); print(os.listdir(fd)); open('src/new', 'w'); "
                   "print(os.listdir(fd))"),
            "[]\n['new']\n");
}

TEST_F(Growth, SavedResultsDoNotOutliveTheirBytes) {
  const std::string text = TextLines(2 * kMiB, 1);
  const std::string frame = ZstdFrame(text.substr(0, kMiB / 2), {.content_size = false});
  const auto twin = [&](size_t zeros) {
    return frame + ZstdFrame(std::string(zeros, '\0'), {.content_size = false}) +
           ZstdFrame(text, {.content_size = false});
  };
  ASSERT_EQ(twin(1000).size(), twin(2000).size());
  Put("a.zst", twin(1000));
  Put("b.zst", twin(2000));
  // The flip is in a frame's stated size, where no sample lies.
  const Fixture intact = Zstd(Cut(text, 5000));
  Put("c.zst", Flipped(intact.file, intact.frame_offsets[70] + 5));
  WriteFile(top_ / "backup", intact.file);
  Output(
      "touch -r src/a.zst src/b.zst src/c.zst backup; framefs index -o index_dir=idx src/a.zst "
      "src/c.zst || true; cp -p backup src/c.zst");
  Mount();
  EXPECT_BYTES(Get("a"), text.substr(0, kMiB / 2) + std::string(1000, '\0') + text);
  EXPECT_BYTES(Get("b"), text.substr(0, kMiB / 2) + std::string(2000, '\0') + text);
  EXPECT_BYTES(Get("c"), text);
}

TEST_F(Growth, LineTableDoesNotOutliveARewriteThatKeepsTheMtime) {
  // Such bytes are stored as they are, so one more newline changes no size.
  std::string text = RandomBytes(8 * kMiB, 1);
  Put("a.zst", Zstd(Cut(text, 100'000), {.checksum = false}).file);
  text.at(50'000) = '\n';
  WriteFile(top_ / "other", Zstd(Cut(text, 100'000), {.checksum = false}).file);
  const std::string compare =
      "zstd -dc src/a.zst | sed -n 15001p >line; framefs cat -o index_dir=idx "
      "src/a.zst@/ops/15000.json | cmp - line";
  Output("touch -r src/a.zst other; " + compare);
  Output("cp -p other src/a.zst; " + compare);
}

TEST_F(Growth, StoreFollowsIncrementsAndSurvivesACompaction) {
  const auto put = [](uint64_t counter, const char* key) {
    return am::Op{.id = {counter, "a"}, .key = key, .value = am::Text("v")};
  };
  Put("ab/cdef/snapshot/01", am::DocumentChunk({put(1, "x")}));
  Mount();
  EXPECT_EQ(Output("ls mnt/ab; cat mnt/ab/cdef.json; framefs cat src/ab/cdef.json"),
            "cdef\ncdef.json\n{\"x\":\"v\"}\n{\"x\":\"v\"}\n");
  const Fd held(open(InMount("ab/cdef.json").c_str(), O_RDONLY | O_CLOEXEC));
  Put("ab/cdef/incremental/02", am::ChangeChunk({put(2, "y")}).chunk);
  EXPECT_TRUE(Eventually([&] { return Get("ab/cdef.json") == "{\"x\":\"v\",\"y\":\"v\"}\n"; }));
  Put("ab/cdef/snapshot/03", am::DocumentChunk({put(1, "x"), put(2, "y"), put(3, "z")}));
  Output("rm src/ab/cdef/snapshot/01 src/ab/cdef/incremental/02");
  EXPECT_TRUE(Eventually([&] { return Has(Get("ab/cdef.json"), "\"z\""); }));
  std::string text(99, '\0');
  text.resize(ReadAt(held.get(), 0, AsMutableBytes(text)).value_or(0));
  EXPECT_EQ(text, "{\"x\":\"v\"}\n");
}

TEST_F(Growth, IndexOfAGrowingLogIsSaved) {
  const Fixture log = Hplog(ServerLog(30'000, kNanosPerSecond), {.closed = false});
  const size_t half = log.frame_offsets[log.frame_offsets.size() / 2];
  const size_t most = log.frame_offsets[log.frame_offsets.size() - 2];
  Put("a.hplog", log.file.substr(0, half));
  Mount();
  const off_t first_size = StatOf("a.jsonl").st_size;
  AppendToFile(InSource("a.hplog"), log.file.substr(half, most - half));
  ASSERT_TRUE(Eventually([&] { return StatOf("a.jsonl").st_size > first_size; }));
  Unmount();
  AppendToFile(InSource("a.hplog"), log.file.substr(most));
  Mount();
  EXPECT_EQ(StatOf("a.jsonl").st_size, log.view.size());
  EXPECT_LT(Counted("bytes_decoded"), log.view.size() / 20);
}

using Guesses = MountTest;

// A reader can meet the guess when several open a new node at once, and would get zeros up to it.
TEST_F(Guesses, LookupClaimsNoMoreBytesThanTheViewHas) {
  Put("a.gz", GzipMember(RandomBytes(kMiB, 1)));
  Mount();
  EXPECT_LT(std::stoull(Output("stat --cached=always -c %s mnt/a")), kMiB);
  EXPECT_EQ(StatOf("a").st_size, kMiB);
}

TEST_F(Growth, TailOutlivesATruncationOfLinesThatItWasToldOfAndHasNotRead) {
  for (const char* options : {"", "direct_io"}) {
    Output("seq 5000 >src/a.log");
    Mount(options);
    Process tail("exec tail -F -s 0.05 " + InMount("a.log") + " >" + top_ / "out 2>/dev/null");
    ASSERT_TRUE(Soon("grep -qx 5000 out"));
    kill(tail.id(), SIGSTOP);
    Output("seq 5001 500000 >>src/a.log");
    ASSERT_TRUE(Soon("test $(stat -c %s mnt/a.log) = $(stat -c %s src/a.log)"));
    Output(": >src/a.log; echo new >>src/a.log");
    kill(tail.id(), SIGCONT);
    EXPECT_TRUE(
        Eventually([&] { return !tail.IsRunning() || Has(ReadFile(top_ / "out"), "new"); }));
    EXPECT_TRUE(tail.IsRunning()) << options;
    tail.Stop(SIGKILL);
    Unmount();
  }
}

}  // namespace
}  // namespace framefs::test
