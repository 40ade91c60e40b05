#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "cache/posix.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Scale = MountTest;

TEST_F(Scale, HundredThousandContainersUnderFewDescriptorsLevelOff) {
  const std::string file = ZstdFrame("line\n");
  for (int i = 0; i < 100'000; ++i)
    WriteFile(InSource(absl::StrCat(i / 50'000, "/", i / 1000, "/", i, ".zst")), file);
  Mount("cache_size=1M", "src", "ulimit -n 256");
  const auto read_half = [&](const std::string& half) {
    EXPECT_EQ(Output("find mnt/" + half + " -type f -exec cat {} + | grep -cx line"), "50000\n");
    return DaemonStatus("VmRSS");
  };
  const uint64_t after_half = read_half("0");
  const uint64_t after_all = read_half("1");
  EXPECT_TRUE(!kMemoryIsMeasurable || after_all < after_half * 5 / 4)
      << after_half << " to " << after_all;
  EXPECT_EQ(Get("0/0/0"), "line\n");
}

TEST_F(Scale, MoreOpenFilesThanTheDaemonHasDescriptors) {
  for (int i = 0; i < 600; ++i) Put(absl::StrCat(i, ".zst"), ZstdFrame(std::to_string(i)));
  Mount("", "src", "ulimit -n 256");
  std::vector<Fd> files(600);
  for (size_t i = 0; i < files.size(); ++i)
    files[i] = Fd(open(InMount(std::to_string(i)).c_str(), O_RDONLY | O_CLOEXEC));
  for (size_t i = 0; i < files.size(); ++i) {
    std::string text(9, '\0');
    text.resize(ReadAt(files[i].get(), 0, AsMutableBytes(text)).value_or(0));
    EXPECT_EQ(text, std::to_string(i));
  }
}

TEST_F(Scale, WhatFilesClaimFitsUnderAMemoryCap) {
  Put("window.zst", ZstdFrame(TextLines(5 * kMiB, 1), {.content_size = false, .window_log = 31}));
  Put("size.zst", Flipped(ZstdZeros(1000, true), 12));
  Put("chunks.blp", Flipped(Blp("data", {.offsets = false}).file, 22));
  const Fixture log = Hplog(ServerLog(10, 1));
  Put("raw.hplog", Flipped(log.file, 64 + 31, 7));
  Put("zeros.zst", ZstdZeros(2 * kGiB, true));
  Mount("cache_size=16M", "src", kMemoryIsMeasurable ? "ulimit -v 1000000" : "");
  for (const char* name : {"window", "size", "chunks", "raw.jsonl"})
    EXPECT_EQ(ErrorOf(name), EIO) << name;
  EXPECT_EQ(Output("grep -c 'over the limit' mnt/@/errors.log; cat mnt/zeros | wc -c"),
            "3\n2147483648\n");
}

TEST_F(Scale, FullOrReadOnlyIndexDirCostsOneWarning) {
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

TEST_F(Scale, KillDuringAnIndexWriteLosesNothing) {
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

// The source is `rclone mount` of the folder src.
class Remote : public MountTest {
 protected:
  void SetUp() override {
    Put("a.zst", bundle_.file);
    Output("mkdir remote");
    rclone_ = std::make_unique<Process>(
        "cd " + top_.path() + "; exec rclone --config /dev/null mount src remote 2>rclone.log");
    ASSERT_TRUE(Eventually([&] { return access((top_ / "remote/a.zst").c_str(), F_OK) == 0; }));
  }

  void TearDown() override {
    Unmount();
    Output("fusermount3 -uz remote");
    rclone_->Stop(SIGTERM);
  }

  const Fixture bundle_ = Bundle(1, 10'000);
  std::unique_ptr<Process> rclone_;
};

TEST_F(Remote, WithASavedIndexOneReadFetchesAboutOneFrame) {
  Output("framefs index -o index_dir=idx remote");
  Mount("direct_io", "remote");
  EXPECT_EQ(StatOf("a").st_size, bundle_.view.size());
  const uint64_t before = Counted("bytes_read");
  EXPECT_EQ(Output("dd if=mnt/a bs=99 skip=30000 count=1 status=none"),
            bundle_.view.substr(2'970'000, 99));
  EXPECT_LT(before, 20'000);
  EXPECT_LT(Counted("bytes_read") - before, bundle_.file.size() / 45);
}

TEST_F(Remote, PassingSourceErrorIsNotRememberedAsDamage) {
  Output("framefs index -o index_dir=idx src");
  Mount("", "remote");
  // rclone still lists the file, but cannot open it.
  Output("ls -l mnt; sleep 2.5; mv src/a.zst away");
  EXPECT_NE(ErrorOf("a"), 0);
  Output("mv away src/a.zst");
  EXPECT_TRUE(Eventually([&] { return Get("a") == bundle_.view; }));
}

}  // namespace
}  // namespace framefs::test
