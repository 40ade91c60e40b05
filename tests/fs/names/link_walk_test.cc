#include "fs/names/link_walk.h"

#include <filesystem>

#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(LinkWalk, GivesAWayWithNoLinksOrNothing) {
  TestSources sources;
  sources.Put("data/file", "x");
  sources.Put("links/.keep", "");
  std::filesystem::create_symlink("data", sources.folder() / "alias");
  const auto walk = [&](const std::string& text) -> std::string {
    const std::string link = sources.folder() / "links/link";
    std::filesystem::remove(link);
    std::filesystem::create_symlink(text, link);
    const LinkWalk found = *WalkLink(sources.engine().tree, sources.engine().tree, "links/link");
    return found.file.empty() ? "nothing" : found.file + " by " + found.relative_folder;
  };
  const std::string own_name(NameOf(sources.folder().path()));
  EXPECT_EQ(walk("../alias/./file"), "data/file by ../data");
  EXPECT_EQ(walk(sources.folder() / "data/file"), "data/file by ../data");
  EXPECT_EQ(walk("../../" + own_name + "/data/file"), "data/file by ../data");
  for (const char* text : {"link", "../data", "../data/none", "../data/file/x", "/etc/passwd"})
    EXPECT_EQ(walk(text), "nothing") << text;
}

}  // namespace
}  // namespace framefs::test
