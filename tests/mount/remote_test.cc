#include <unistd.h>

#include <csignal>

#include "tests/mount/mount_test.h"
#include "tests/support/clock.h"

namespace framefs::test {
namespace {

using namespace fixtures;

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
  const TestClock clock;
  clock.SettleFiles();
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
