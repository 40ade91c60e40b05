#include "cache/source/close_watcher.h"

#include <fcntl.h>
#include <gtest/gtest.h>

#include "tests/support/folder.h"

namespace framefs::test {
namespace {

TEST(CloseWatcher, SeesOnlyWritersThatCloseAfterItHasStarted) {
  const TempFolder top;
  WriteFile(top / "file", "x");
  const Fd file(open((top / "file").c_str(), O_RDONLY | O_CLOEXEC));
  CloseWatcher watcher;
  const std::unique_ptr<CloseWatcher::Watch> earlier = watcher.Start(file, "");
  ASSERT_NE(earlier, nullptr);
  EXPECT_EQ(ReadFile(top / "file"), "x");
  EXPECT_FALSE(earlier->HasSeenClose());
  AppendToFile(top / "file", "y");
  EXPECT_FALSE(watcher.Start(file, "")->HasSeenClose());
  EXPECT_TRUE(earlier->HasSeenClose());
}

}  // namespace
}  // namespace framefs::test
