#include "fs/names/mount_entry.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

TEST(MountEntry, InodeNumberFollowsTheBytesButNotTheSizeOrTheDevice) {
  const MountEntry view{EntryKind::kView, "a.zst"};
  const uint64_t number = InodeNumberOf(view, {.stat = {.inode = 7}, .content_id = 1});
  EXPECT_EQ(InodeNumberOf(view, {.stat = {.device = 3, .inode = 7, .size = 9}, .content_id = 1}),
            number);
  EXPECT_NE(InodeNumberOf(view, {.stat = {.inode = 7}, .content_id = 2}), number);
  EXPECT_NE(InodeNumberOf(view, {.stat = {.inode = 8}, .content_id = 1}), number);
  EXPECT_NE(InodeNumberOf({EntryKind::kPlain, "a.zst"}, {.stat = {.inode = 7}}), number);
  EXPECT_EQ(InodeNumberOf(view, {}, 6) - InodeNumberOf(view, {}, 5), 1) << "members are in order";
}

TEST(MountEntry, IsDescribedAsCatTakesIt) {
  EXPECT_EQ(MountEntry().Describe(), ".");
  EXPECT_EQ((MountEntry{EntryKind::kExtraFile, "d/a.zst", {"ops", "1.json"}}.Describe()),
            "d/a.zst@/ops/1.json");
  EXPECT_EQ((MountEntry{EntryKind::kQueryFile, "d", {"find", "q"}}.Describe()), "d/@/find/q");
}

}  // namespace
}  // namespace framefs::test
