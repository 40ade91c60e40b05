#include "cache/base/job_pool.h"

#include <atomic>
#include <latch>

#include "tests/support/expect.h"
#include "tests/support/process.h"

namespace framefs::test {
namespace {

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

}  // namespace
}  // namespace framefs::test
