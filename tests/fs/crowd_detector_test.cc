#include "fs/mount/crowd_detector.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

TEST(CrowdDetector, CallersThatFollowOneAnotherAreNoCrowd) {
  CrowdDetector crowd;
  for (const uint32_t caller : {10U, 10U, 11U, 0U, 11U, 12U}) crowd.Observe(caller);
  EXPECT_FALSE(crowd.Tick());
}

TEST(CrowdDetector, CallersThatTakeTurnsAreOneForAWhile) {
  CrowdDetector crowd;
  for (const uint32_t caller : {10U, 11U, 10U}) crowd.Observe(caller);
  EXPECT_TRUE(crowd.Tick());
  for (int i = 0; i < 100; ++i) crowd.Tick();
  EXPECT_FALSE(crowd.Tick());
}

}  // namespace
}  // namespace framefs::test
