#include "fs/names/entry.h"

#include <gtest/gtest.h>
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(Entry, InodeNumberFollowsTheBytesButNotTheSizeOrTheDevice) {
  TestSources sources;
  const auto number_of = [&](EntryKind kind, const FileStat& stat, uint64_t content_id) {
    const SourceTreePtr disk(SourceTreePtr(), &sources.names().engine.tree);
    return sources.names()
        .Make({kind, "a.zst"})
        ->InodeNumber({.stat = stat, .content_id = content_id, .tree = disk});
  };
  const uint64_t number = number_of(EntryKind::kView, {.inode = 7}, 1);
  EXPECT_EQ(number_of(EntryKind::kView, {.device = 3, .inode = 7, .size = 9}, 1), number);
  EXPECT_NE(number_of(EntryKind::kView, {.inode = 7}, 2), number);
  EXPECT_NE(number_of(EntryKind::kView, {.inode = 8}, 1), number);
  EXPECT_NE(number_of(EntryKind::kPlain, {.inode = 7}, 0), number);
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
