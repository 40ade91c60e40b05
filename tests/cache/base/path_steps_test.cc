#include "cache/base/path_steps.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

TEST(PathSteps, TextOfALinkComesBeforeTheRest) {
  PathSteps steps("a/.//b/");
  EXPECT_EQ(steps.TakeNext(), "a");
  EXPECT_TRUE(steps.FollowLink("/x/../y"));
  for (const char* step : {"/", "x", "..", "y", "b"}) EXPECT_EQ(steps.TakeNext(), step);
  EXPECT_TRUE(steps.empty());
}

TEST(PathSteps, LoopEnds) {
  PathSteps steps("loop");
  for (int i = 0; i < kMostLinksInAPath; ++i) EXPECT_TRUE(steps.FollowLink(steps.TakeNext()));
  EXPECT_FALSE(steps.FollowLink(steps.TakeNext()));
}

}  // namespace
}  // namespace framefs::test
