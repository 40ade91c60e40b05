#include "fs/mount/operations/tree_walkers.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

TEST(TreeWalkers, ThreadIsOneFromManyLookupsUntilItPauses) {
  TreeWalkers walkers;
  Clock::time_point now = Clock::now();
  walkers.NoteLookupOfFile(7, now);
  EXPECT_FALSE(walkers.NoteListing(7, now)) << "as in ls FILE FOLDER";
  for (int i = 0; i < 20; ++i) walkers.NoteLookupOfFile(7, now);
  EXPECT_FALSE(walkers.NoteListing(8, now));
  for (int i = 0; i < 5; ++i) {
    now += std::chrono::milliseconds(timing::kWalkPause) / 2;
    EXPECT_TRUE(walkers.NoteListing(7, now));
  }
  EXPECT_FALSE(walkers.NoteListing(7, now + 2 * timing::kWalkPause));
}

TEST(TreeWalkers, CallersWithNoIdAreNone) {
  TreeWalkers walkers;
  for (int i = 0; i < 20; ++i) walkers.NoteLookupOfFile(0, Clock::now());
  EXPECT_FALSE(walkers.NoteListing(0, Clock::now()));
}

}  // namespace
}  // namespace framefs::test
