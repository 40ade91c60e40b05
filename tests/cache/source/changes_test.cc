#include "cache/source/changes.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

TEST(ChangeBetween, TellsEachKindByTheAttributes) {
  const FileStat before{.inode = 1, .size = 10};
  EXPECT_EQ(ChangeBetween(before, before), Change::kNone);
  EXPECT_EQ(ChangeBetween(before, FileStat{.inode = 2, .size = 10}), Change::kReplaced);
  EXPECT_EQ(ChangeBetween(before, FileStat{.inode = 1, .size = 10, .born = {5}}),
            Change::kReplaced);
  EXPECT_EQ(ChangeBetween(before, FileStat{.inode = 1, .size = 11, .modified = {5}}),
            Change::kGrew);
  EXPECT_EQ(ChangeBetween(before, FileStat{.inode = 1, .size = 9}), Change::kRewritten);
  EXPECT_EQ(ChangeBetween(before, FileStat{.inode = 1, .size = 10, .modified = {5}}),
            Change::kRewritten);
  EXPECT_EQ(ChangeBetween(before, FileStat{.inode = 1, .size = 10, .changed = {5}}),
            Change::kMetadata);
}

TEST(RetryingOnChange, RepeatsOnlyAfterAChangeAndNotForEver) {
  int calls = 0;
  const auto failing_with = [&](const Status& failure) {
    calls = 0;
    return RetryingOnChange(
        [&] {
          ++calls;
          return failure;
        },
        5);
  };
  EXPECT_TRUE(absl::IsAborted(failing_with(SourceChanged())));
  EXPECT_EQ(calls, 5);
  EXPECT_TRUE(absl::IsDataLoss(failing_with(Damage("bad"))));
  EXPECT_EQ(calls, 1);
}

}  // namespace
}  // namespace framefs::test
