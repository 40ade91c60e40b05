#include "cache/source/root_path.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>

#include "tests/support/folder.h"

namespace framefs::test {
namespace {

TEST(RootPath, FollowsOwnLinksAndEndsAtALoopAFileOrTheHiddenDevice) {
  const TempFolder top;
  WriteFile(top / "a/b/file", "");
  std::filesystem::create_symlink(top / "a/./b", top / "link");
  std::filesystem::create_symlink("loop", top / "loop");
  const StatusOr<OpenedRoot> root = OpenRootPath(top / "link/..", nullptr, 0);
  ASSERT_TRUE(root.ok());
  EXPECT_EQ(root->path, top / "a");
  EXPECT_FALSE(OpenRootPath(top / "loop", nullptr, 0).ok());
  EXPECT_FALSE(OpenRootPath(top / "link/file", nullptr, 0).ok());
  EXPECT_FALSE(OpenRootPath(top / "a", nullptr, root->stat.device).ok());
}

TEST(RootPath, LinkOfAnotherUserMustHaveBeenThereAtTheStart) {
  const TempFolder top;
  WriteFile(top / "a/file", "");
  std::filesystem::create_symlink("a", top / "link");
  ASSERT_EQ(lchown((top / "link").c_str(), 65534, 65534), 0);
  const std::vector<PathLink> none;
  EXPECT_FALSE(OpenRootPath(top / "link", &none, 0).ok());
  const std::vector<PathLink> at_start = OpenRootPath(top / "link", nullptr, 0)->links;
  EXPECT_TRUE(OpenRootPath(top / "link", &at_start, 0).ok());
}

}  // namespace
}  // namespace framefs::test
