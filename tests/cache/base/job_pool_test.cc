#include "cache/base/job_pool.h"

#include <atomic>
#include <future>
#include <latch>

#include "tests/support/expect.h"
#include "tests/support/process.h"

namespace framefs::test {
namespace {

// Label: threads
TEST(JobPool, ConcurrentCallersOfOneLaneTakeOneThread) {
  JobPool pool(2, 8);
  std::latch finish(1);
  std::atomic<int> started = 0;
  std::atomic<bool> neighbour_ran = false;
  for (int i = 0; i < 50; ++i) {
    pool.Post({1, 1}, [&] {
      ++started;
      finish.wait();
    });
  }
  pool.Post({2, 1}, [&] { neighbour_ran = true; });
  EXPECT_TRUE(Eventually([&] { return neighbour_ran && started == 1; }));
  finish.count_down();
  EXPECT_TRUE(Eventually([&] { return started == 50; }));
  pool.Stop();
}

// Label: threads
TEST(JobPool, ConcurrentJobThatHasReleasedItsLaneHoldsUpNoOther) {
  JobPool pool(4);
  std::latch second_has_run(1);
  std::latch both_are_done(2);
  pool.Post(
      {1, 1},
      [&] {
        second_has_run.wait();
        both_are_done.count_down();
      },
      JobPool::Urgency::kInTurn, 7);
  pool.Post({1, 1}, [&] {
    second_has_run.count_down();
    both_are_done.count_down();
  });
  pool.LeaveQueue(7);
  both_are_done.wait();
  std::promise<bool> lane_works;
  pool.Post({1, 1}, [&] { lane_works.set_value(true); });
  EXPECT_TRUE(lane_works.get_future().get());
  pool.Stop();
}

// Label: threads
TEST(JobPool, JobThatWaitsForItsTurnRunsTheOneThatHasNoThread) {
  JobPool pool(1);
  std::latch other_is_posted(1);
  std::promise<std::string> order;
  std::string ran;
  pool.Post({2, 1}, [&] {
    other_is_posted.wait();
    pool.RunInTurn({1, 1}, [&] { ran += "waiter "; });
  });
  pool.Post({1, 1}, [&] { ran += "first "; });
  pool.Post({1, 1}, [&] { order.set_value(ran); });
  other_is_posted.count_down();
  EXPECT_EQ(order.get_future().get(), "first waiter ");
  pool.Stop();
  EXPECT_FALSE(pool.RunInTurn({1, 1}, [] {}));
}

}  // namespace
}  // namespace framefs::test
