#include "fs/names/entry.h"

#include <gtest/gtest.h>
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(Entry, InodeNumberFollowsTheBytesButNotTheSizeOrTheDevice) {
  TestSources sources;
  const EntryPtr view = sources.names().Make({EntryKind::kView, "a.zst"});
  const uint64_t number = view->InodeNumber({.stat = {.inode = 7}, .content_id = 1});
  EXPECT_EQ(view->InodeNumber({.stat = {.device = 3, .inode = 7, .size = 9}, .content_id = 1}),
            number);
  EXPECT_NE(view->InodeNumber({.stat = {.inode = 7}, .content_id = 2}), number);
  EXPECT_NE(view->InodeNumber({.stat = {.inode = 8}, .content_id = 1}), number);
  EXPECT_NE(sources.names().Make({EntryKind::kPlain, "a.zst"})->InodeNumber({.stat = {.inode = 7}}),
            number);
}

TEST(Entry, IsDescribedAsCatTakesIt) {
  TestSources sources;
  const auto described = [&](const EntryKey& key) { return sources.names().Make(key)->Describe(); };
  EXPECT_EQ(described({}), ".");
  EXPECT_EQ(described({EntryKind::kExtraFile, "d/a.zst", {"ops", "1.json"}}),
            "d/a.zst@/ops/1.json");
  EXPECT_EQ(described({EntryKind::kQueryFile, "d", {"find", "q"}}), "d/@/find/q");
  EXPECT_EQ(described({EntryKind::kView, "a.tar/./d/doc/."}), "a.tar@/files/d/doc");
  EXPECT_EQ(described({EntryKind::kQueryFile, "a.tar/.", {"find", "q"}}), "a.tar@/files/@/find/q");
}

}  // namespace
}  // namespace framefs::test
