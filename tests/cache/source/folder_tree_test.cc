#include "cache/source/folder_tree.h"

#include <sys/stat.h>

#include <filesystem>

#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(FolderTree, NoPathLeavesItOrFollowsALink) {
  TestSources sources;
  sources.Put("a/file", "x");
  std::filesystem::create_symlink("a", sources.folder() / "link");
  const FolderTree& tree = sources.engine().tree;
  EXPECT_EQ(tree.Stat("a/file")->size, 1);
  EXPECT_TRUE(S_ISLNK(tree.Stat("link")->mode));
  EXPECT_EQ(tree.ReadLink("link").value_or(""), "a");
  for (const char* path : {"link/file", "..", "a/../a/file", "a/file/below"})
    EXPECT_TRUE(absl::IsNotFound(tree.Stat(path).status())) << path;
  EXPECT_FALSE(tree.List("link").ok());
}

TEST(FolderTree, OpensOnlyTheFileThatIsExpected) {
  TestSources sources;
  sources.Put("file", "old");
  const FolderTree& tree = sources.engine().tree;
  const FileStat old = *tree.Stat("file");
  const StatusOr<Fd> keeps_its_inode_number = tree.OpenFile("file", old, WorkAllowance::Instant());
  ASSERT_TRUE(keeps_its_inode_number.ok());
  const auto has_changed = [&] {
    return absl::IsAborted(tree.OpenFile("file", old, WorkAllowance::Instant()).status());
  };
  sources.Put("file", "new");
  EXPECT_TRUE(has_changed());
  std::filesystem::remove(sources.folder() / "file");
  EXPECT_TRUE(has_changed());
  ASSERT_EQ(mkfifo((sources.folder() / "file").c_str(), 0600), 0);
  EXPECT_TRUE(has_changed());
}

}  // namespace
}  // namespace framefs::test
