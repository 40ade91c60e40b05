#include "cache/source/latency.h"

#include <gtest/gtest.h>

#include <thread>

#include "tests/support/process.h"

namespace framefs {
namespace {

TEST(LatencyWatch, FilesystemIsSlowOnceItsRequestsSleep) {
  LatencyWatch watch;
  EXPECT_FALSE(watch.IsAnySlow());
  EXPECT_TRUE(test::Eventually([&] {
    for (int i = 0; i < 2; ++i) {
      const LatencyWatch::RequestTimer timed(watch, 1);
      std::this_thread::sleep_for(2 * timing::kSlowRequest);
    }
    return watch.IsSlow(1);
  }));
  EXPECT_TRUE(watch.IsAnySlow());
  EXPECT_FALSE(watch.IsSlow(2));
}

TEST(LatencyWatch, RequestThatIsLongButNeverSleepsDoesNotCount) {
  LatencyWatch watch;
  for (int i = 0; i < 5; ++i) {
    const LatencyWatch::RequestTimer timed(watch, 1);
    for (const auto end = Clock::now() + 2 * timing::kSlowRequest; Clock::now() < end;) {
    }
  }
  EXPECT_FALSE(watch.IsSlow(1));
}

}  // namespace
}  // namespace framefs
