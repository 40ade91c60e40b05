#include "fs/mount/fuse/polling_backoff.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

// How many of the turns poll, if no poll finds a request.
int PollsInVain(PollingBackoff& backoff, int turns) {
  int polls = 0;
  for (int i = 0; i < turns; ++i) {
    if (!backoff.TakeTurn()) continue;
    ++polls;
    backoff.NotePolledInVain();
  }
  return polls;
}

TEST(PollingBackoff, QuickCallerWithOccasionalPausesIsAlwaysPolledFor) {
  PollingBackoff backoff;
  for (int i = 0; i < 1000; ++i) {
    ASSERT_TRUE(backoff.TakeTurn()) << i;
    if (i % 3 == 0) {
      backoff.NotePolledInVain();
    } else {
      backoff.NoteRequestCame();
    }
  }
}

TEST(PollingBackoff, SlowCallerCostsFewPolls) {
  PollingBackoff backoff;
  EXPECT_LT(PollsInVain(backoff, 10'000), 50);
}

TEST(PollingBackoff, PollingResumesSoonAfterALongSlowSpell) {
  PollingBackoff backoff;
  PollsInVain(backoff, 100'000);
  uint32_t skipped = 0;
  while (!backoff.TakeTurn()) ASSERT_LE(++skipped, PollingBackoff::kMostTurnsSkipped);
  backoff.NoteRequestCame();
  EXPECT_EQ(PollsInVain(backoff, 2), 2);
}

}  // namespace
}  // namespace framefs::test
