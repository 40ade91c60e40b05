#include "cache/source/content_hash_lookup.h"

#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(ContentHashLookup, FindsEveryCopyBelowItsFolderAndNewOnesLater) {
  const std::string hash(64, 'a');
  TestSources sources;
  sources.Put("top/x/" + hash + ".xorb", "");
  sources.Put("outside/" + hash, "");
  ContentHashLookup keys("top");
  keys.Refresh(sources.engine().tree);
  EXPECT_EQ(keys.Find(hash), std::vector{"top/x/" + hash + ".xorb"});
  EXPECT_TRUE(keys.Find(std::string(64, 'b')).empty());

  sources.Put("top/y/z/default." + hash, "");
  EXPECT_TRUE(Eventually([&] {
    keys.Refresh(sources.engine().tree);
    return keys.Find(hash).size() == 2;
  }));
}

}  // namespace
}  // namespace framefs::test
