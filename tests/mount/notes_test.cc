#include <fcntl.h>

#include <filesystem>

#include "fs/mount/saved_notes.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class Notes : public MountTest {
 protected:
  void SetUp() override {
    Output("mount -t tmpfs tmpfs src");  // sizes are noted only on filesystems known to be local

    Put("a.hplog", log_.file);
    Put("b.zst", ZstdFrame(std::string(1000, 'b')));
    ASSERT_TRUE(Eventually([&] {
      return !StatAt(AT_FDCWD, InSource("b.zst").c_str())->changed.IsWithinSecondsOfNow(2);
    }));
  }

  void TearDown() override {
    Unmount();
    Output("umount src");
  }

  const Fixture log_ = Hplog(ServerLog(3000, kNanosPerSecond));
};

TEST_F(Notes, SecondWalkOpensNoSourceUnlessItChanged) {
  Mount();
  const std::string listing = Output("ls -li --full-time mnt");
  Unmount();
  Mount();
  EXPECT_EQ(Output("ls -li --full-time mnt"), listing);
  EXPECT_EQ(Counted("bytes_read"), 0);
  EXPECT_BYTES(Get("a.jsonl"), log_.view);
  Unmount();

  const std::string path = InSource("b.zst");
  const auto time = std::filesystem::last_write_time(path);
  const std::string other = ZstdFrame(std::string(2000, 'c'));
  ASSERT_EQ(other.size(), std::filesystem::file_size(path));
  WriteFile(path, other);
  std::filesystem::last_write_time(path, time);
  Mount();
  EXPECT_EQ(StatOf("b").st_size, 2000);
}

TEST_F(Notes, WrongSizeIsCorrectedOnOpen) {
  Engine engine(Fd(open(InSource("").c_str(), O_PATH | O_CLOEXEC)), {.index_dir = top_ / "idx"},
                nullptr);
  SavedNotes saved(engine, *engine.tree.Stat(""));
  engine.notes.SetViewSize("a.hplog", engine.prober.Identify("a.hplog")->stat, 10);
  saved.Save();
  Mount();
  ASSERT_EQ(StatOf("a.jsonl").st_size, 10);
  EXPECT_BYTES(Get("a.jsonl"), log_.view);
  EXPECT_EQ(StatOf("a.jsonl").st_size, log_.view.size());
}

}  // namespace
}  // namespace framefs::test
