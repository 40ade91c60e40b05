#include "cache/source/source_inode.h"

#include <deque>
#include <filesystem>

#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(DescriptorPool, ClosesFilesThatNobodyHoldsFirst) {
  TestSources sources;
  const FolderTree& tree = sources.engine().tree;
  DescriptorPool pool(tree, 2);
  std::deque<SourceInode> files;
  for (const std::string name : {"held", "a", "b"}) {
    sources.Put(name, name);
    SourceInode& file = files.emplace_back(pool, name, *tree.Stat(name));
    if (name == "held") file.Hold();
    ASSERT_TRUE(file.Descriptor().ok());
  }
  EXPECT_TRUE(files[1].Descriptor().ok()) << "it is opened again by its path";
  for (const SourceInode& file : files) std::filesystem::remove(sources.folder() / file.path());
  EXPECT_TRUE(files[0].Descriptor().ok());
  EXPECT_TRUE(absl::IsAborted(files[2].Descriptor().status()));
}

}  // namespace
}  // namespace framefs::test
