#include "fs/mount/nodes/folder_identities.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

TEST(FolderIdentities, PathStaysReplacedEvenIfItsFirstFolderComesBack) {
  FolderIdentities identities;
  const FileStat first{.inode = 1};
  const FileStat second{.inode = 2};
  EXPECT_FALSE(identities.NoteAndCheckReplaced("a", first));
  EXPECT_FALSE(identities.NoteAndCheckReplaced("a", first));
  EXPECT_FALSE(identities.NoteAndCheckReplaced("b", second));
  EXPECT_TRUE(identities.NoteAndCheckReplaced("a", second));
  EXPECT_TRUE(identities.NoteAndCheckReplaced("a", first));
}

TEST(FolderIdentities, NewFolderWithAnOldInodeNumberIsAnother) {
  FolderIdentities identities;
  EXPECT_FALSE(identities.NoteAndCheckReplaced("a", {.inode = 1, .born = {100, 0}}));
  EXPECT_TRUE(identities.NoteAndCheckReplaced("a", {.inode = 1, .born = {100, 1}}));
}

}  // namespace
}  // namespace framefs::test
