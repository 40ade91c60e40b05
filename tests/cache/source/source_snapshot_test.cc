#include "cache/source/source_snapshot.h"

#include <filesystem>
#include <thread>

#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

class SourceSnapshotTest : public testing::Test {
 protected:
  SourceSnapshotTest() {
    sources_.Put("file", "old bytes");
    snapshot_ = TakeSnapshot();
  }

  SourceSnapshotPtr TakeSnapshot() {
    Engine& engine = sources_.engine();
    return *SourceSnapshot::Take(
        std::make_shared<SourceInode>(engine.descriptors, "file", *engine.tree.Stat("file")),
        WorkAllowance::Unlimited(), SourceSnapshot::Hashing::kAsItIsRead, engine.stats);
  }
  StatusOr<std::string> ReadAll() const { return snapshot_->ReadString(0, snapshot_->size()); }
  Change ChangeAtPath() { return snapshot_->ChangeAt(*sources_.engine().tree.Stat("file")); }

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
  EXPECT_EQ(ReadAll().value_or(""), "old bytes");
}

TEST_F(SourceSnapshotTest, FailsForGoodOnceTheFileHasBeenRewritten) {
  WriteFile(path_, "new bytes, and more of them");
  EXPECT_EQ(ChangeAtPath(), Change::kRewritten);
  EXPECT_TRUE(absl::IsAborted(ReadAll().status()));
  WriteFile(path_, "old bytes, and more of them");
  EXPECT_TRUE(absl::IsAborted(ReadAll().status()));
}

TEST_F(SourceSnapshotTest, CheckThatTookLongIsTrustedNoLongerThanAQuickOne) {
  constexpr size_t kSize = 512 * kMiB;
  ASSERT_EQ(Shell(absl::StrCat("head -c ", kSize, " <(yes) >", path_)).status, 0);
  const FileStat stat = *sources_.engine().tree.Stat("file");
  const SourceSnapshotPtr large = TakeSnapshot();
  ASSERT_TRUE(large->HashOfAll(WorkAllowance::Unlimited()).ok());
  // It always gets the old attributes, as after a store through a mapping.
  const auto is_still_there = [&] {
    std::this_thread::sleep_for(timing::kBetweenLooks);
    return large->IsStillAtPath(stat, WorkAllowance::Unlimited()).value();
  };
  EXPECT_TRUE(is_still_there());
  ASSERT_EQ(Shell("printf n | dd bs=1 seek=1000000 conv=notrunc status=none of=" + path_).status,
            0);
  EXPECT_FALSE(is_still_there());
}

TEST_F(SourceSnapshotTest, ReaderOfNewPagesDoesNotPutOffTheCheckOfThoseItHasRead) {
  constexpr uint64_t kPage = PageHashes::kPageSize;
  WriteFile(path_, std::string(100 * kPage, 'y'));
  const FileStat stat = *sources_.engine().tree.Stat("file");
  const SourceSnapshotPtr file = TakeSnapshot();
  ASSERT_TRUE(file->ReadString(0, 2 * kPage).ok());
  // The store leaves the times, as one through a mapping does, and it misses the samples.
  ASSERT_EQ(Shell(absl::StrCat("f=", path_, "; touch -r $f $f.times; printf n | dd bs=1 seek=",
                               kPage, " conv=notrunc status=none of=$f; touch -r $f.times $f"))
                .status,
            0);
  for (uint64_t page = 2; page < 12; ++page) {
    std::this_thread::sleep_for(timing::kBetweenLooks / 10);
    ASSERT_TRUE(file->ReadString(page * kPage, kPage).ok());
  }
  EXPECT_FALSE(file->IsStillAtPath(stat, WorkAllowance::Unlimited()).value());
}

TEST_F(SourceSnapshotTest, FailsWhenTheFileIsTruncated) {
  std::filesystem::resize_file(path_, 3);
  EXPECT_TRUE(absl::IsAborted(ReadAll().status()));
}

}  // namespace
}  // namespace framefs::test
