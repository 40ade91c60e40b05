#include "cache/source/source_snapshot.h"

#include <filesystem>

#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

class SourceSnapshotTest : public testing::Test {
 protected:
  SourceSnapshotTest() {
    sources_.Put("file", "old bytes");
    Engine& engine = sources_.engine();
    snapshot_ = *SourceSnapshot::Take(
        std::make_shared<SourceInode>(engine.descriptors, "file", *engine.tree.Stat("file")),
        WorkAllowance::Unlimited(), SourceSnapshot::Hashing::kAsItIsRead, engine.stats);
  }

  StatusOr<std::string> ReadAll() const { return snapshot_->ReadString(0, snapshot_->size()); }
  Change ChangeAtPath() { return snapshot_->ChangeAt(*sources_.engine().tree.StatIfThere("file")); }

  TestSources sources_;
  const std::string path_ = sources_.folder() / "file";
  SourceSnapshotPtr snapshot_;
};

TEST_F(SourceSnapshotTest, KeepsItsBytesWhileTheFileGrows) {
  EXPECT_EQ(ChangeAtPath(), Change::kNone);
  AppendToFile(path_, " and more");
  EXPECT_EQ(ChangeAtPath(), Change::kGrew);
  EXPECT_EQ(ReadAll().value_or(""), "old bytes");
}

TEST_F(SourceSnapshotTest, KeepsItsBytesWhenTheFileIsReplacedOrDeleted) {
  sources_.Put("file", "another");
  EXPECT_EQ(ChangeAtPath(), Change::kReplaced);
  std::filesystem::remove(path_);
  EXPECT_EQ(ChangeAtPath(), Change::kGone);
  EXPECT_EQ(ReadAll().value_or(""), "old bytes");
}

TEST_F(SourceSnapshotTest, FailsForGoodOnceTheFileHasBeenRewritten) {
  WriteFile(path_, "new bytes, and more of them");
  EXPECT_EQ(ChangeAtPath(), Change::kRewritten);
  EXPECT_TRUE(absl::IsAborted(ReadAll().status()));
  WriteFile(path_, "old bytes, and more of them");
  EXPECT_TRUE(absl::IsAborted(ReadAll().status()));
}

TEST_F(SourceSnapshotTest, FailsWhenTheFileIsTruncated) {
  std::filesystem::resize_file(path_, 3);
  EXPECT_TRUE(absl::IsAborted(ReadAll().status()));
}

}  // namespace
}  // namespace framefs::test
