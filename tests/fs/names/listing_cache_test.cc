#include "fs/names/listing_cache.h"

#include <dirent.h>

#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(Listing, KnowsWhichFilesWantAViewsName) {
  const Listing listing(
      SortedEntries({{"a.zst", DT_REG}, {"a.GZ", DT_REG}, {"a", DT_REG}, {"b.tgz", DT_REG}}));
  EXPECT_TRUE(listing.Contains("a"));
  EXPECT_FALSE(listing.Contains("b"));
  EXPECT_EQ(listing.Claimants("a").size(), 2);
  EXPECT_EQ(listing.Claimants("b.tar"), std::vector<std::string>{"b.tgz"});
  EXPECT_TRUE(listing.Claimants("b").empty());
}

TEST(ListingCache, ShowsANewFile) {
  TestSources sources;
  const SourceTree& tree = sources.engine().tree;
  ListingCache listings("");
  EXPECT_EQ(*listings.GetIfKept(tree, ""), nullptr);
  EXPECT_FALSE((*listings.Get(tree, "", WorkAllowance::Instant()))->Contains("new"));
  sources.Put("new", "");
  EXPECT_TRUE(Eventually(
      [&] { return (*listings.Get(tree, "", WorkAllowance::Instant()))->Contains("new"); }));
  EXPECT_TRUE(absl::IsNotFound(listings.Get(tree, "none", WorkAllowance::Instant()).status()));
}

}  // namespace
}  // namespace framefs::test
