#include "cache/access_check.h"

#include <sys/stat.h>

#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

TEST(AccessCheck, EveryFolderOnTheWayCounts) {
  TestSources sources;
  sources.Put("a/b/file", "x");
  const auto check_with = [&](mode_t mode_of_a) {
    chmod((sources.folder() / "a").c_str(), mode_of_a);
    return AccessCheck(
        sources.engine(),
        [] {
          return Credentials{65534, {65534}};
        },
        WorkAllowance::Unlimited());
  };
  EXPECT_TRUE(check_with(0755).CheckMayList("a/b", "").ok());
  EXPECT_TRUE(check_with(0711).CheckMayReachAndRead("a/b/file").ok());
  EXPECT_TRUE(absl::IsPermissionDenied(check_with(0711).CheckMayList("a/b", "")));
  EXPECT_TRUE(check_with(0711).CheckMayList("a/b", "a/b").ok());
  EXPECT_TRUE(absl::IsPermissionDenied(check_with(0744).CheckMayReachAndRead("a/b/file").status()));
  EXPECT_FALSE(check_with(0755).CheckMayReachAndRead("a/b/gone").ok());
}

}  // namespace
}  // namespace framefs::test
