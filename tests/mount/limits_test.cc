#include <csignal>

#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Limits = MountTest;

// Label: memory
TEST_F(Limits, WhatFilesClaimFitsUnderAMemoryCap) {
  Put("window.zst", ZstdZeros(kGiB, false).replace(5, 1, 1, static_cast<char>(21 << 3)));
  Put("size.zst", Flipped(ZstdZeros(1000, true), 12));
  Put("chunks.blp", Flipped(Blp("data", {.offsets = false}).file, 22));
  const Fixture log = Hplog(ServerLog(10, 1));
  Put("raw.hplog", Flipped(log.file, 64 + 31, 7));
  Put("zeros.zst", ZstdZeros(2 * kGiB, true));
  Mount("cache_size=16M", "src", "ulimit -v 1000000");
  for (const char* name : {"window", "size", "chunks", "raw.jsonl"})
    EXPECT_EQ(ErrorOf(name), EIO) << name;
  EXPECT_EQ(Output("grep -c 'over the limit' mnt/@/errors.log; cat mnt/zeros | wc -c"),
            "3\n2147483648\n");
}

TEST_F(Limits, FullOrReadOnlyIndexDirCostsOneWarning) {
  PutSamples();
  for (const std::string state :
       {"dd if=/dev/zero of=idx/filler || true", "mount -o remount,ro idx"}) {
    Output("rm -f log; mount -t tmpfs -o size=4k tmpfs idx; " + state);
    Mount();
    for (const Sample& sample : Samples()) EXPECT_BYTES(Get(sample.view_name), sample.fixture.view);
    Unmount();
    EXPECT_EQ(
        Output(
            "grep -c 'cannot save seek indexes' log; ls idx | grep -v filler || true; umount idx"),
        "1\n");
  }
}

TEST_F(Limits, KillDuringAnIndexWriteLosesNothing) {
  const Fixture log = Hplog(ServerLog(3000, kNanosPerSecond));
  Put("a.hplog", log.file);
  for (const std::string call : {"write", "renameat,renameat2"}) {
    EXPECT_EQ(Run("strace -f -o /dev/null -e inject=" + call +
                  ":signal=KILL framefs index -o index_dir=idx src")
                  .status,
              128 + SIGKILL);
  }
  EXPECT_HAS(Output("ls idx"), ".tmp");
  Mount();
  EXPECT_BYTES(Get("a.jsonl"), log.view);
}

// A sanitizer needs threads of its own.
// Label: memory
TEST_F(Limits, CommandsWorkWithNoThreadToSpare) {
  const std::string text = Repeated("{\"id\":1}\n", 9'000'000) + TextLines(9'000'000, 1);
  Put("a.gz", GzipMember(text));
  Put("b.zst", Zstd(Cut(text, 100'000)).file);
  Output("cp $(command -v framefs) .; chmod 777 idx; chmod -R a+rX src");
  for (const char* threads : {"1", "2", "3"}) {
    const std::string limited = absl::StrCat(
        "timeout 60 setpriv --reuid 54321 --regid 54321 --clear-groups prlimit --nproc=", threads,
        " ./framefs -o threads=2,cache_size=8M,index_dir=idx/", threads, " ");
    EXPECT_EQ(Output(limited + "cat src | wc -c"), absl::StrCat(2 * text.size(), "\n")) << threads;
    EXPECT_EQ(Output(limited + "find --no-messages --count src id=1"), "2000000\n") << threads;
    EXPECT_HAS(Output("script -qec '" + limited + "verify src' /dev/null"), "b.zst: ok") << threads;
  }
}

}  // namespace
}  // namespace framefs::test
