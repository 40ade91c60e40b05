#include "cache/read/frame_cache.h"

#include <gtest/gtest.h>

#include <latch>
#include <thread>

#include "tests/support/process.h"

namespace framefs::test {
namespace {

constexpr uint64_t kSize = 100 * kKiB;

class FrameCacheTest : public testing::Test {
 protected:
  static PieceKey Key(uint32_t frame) { return {1, frame, 0, kSize}; }

  StatusOr<FrameCache::Pin> Get(uint32_t frame, PieceUse use = {1},
                                const Status& result = OkStatus()) {
    return cache_.Get(Key(frame), use, false, [&](MutableBytes) {
      ++loads_;
      return result;
    });
  }

  Stats stats_;
  FrameCache cache_{kMiB, stats_};  // ten pieces
  std::atomic<int> loads_ = 0;
};

TEST_F(FrameCacheTest, EvictsTheOldestButNeverAPinnedPiece) {
  const auto pinned = Get(0);
  for (uint32_t frame = 1; frame < 20; ++frame) ASSERT_TRUE(Get(frame).ok());
  EXPECT_LE(cache_.bytes_cached(), kMiB);
  EXPECT_TRUE(cache_.Contains(Key(0)));
  EXPECT_FALSE(cache_.Contains(Key(10)));
  EXPECT_TRUE(cache_.Contains(Key(11)));
}

TEST_F(FrameCacheTest, ScanLeavesThePiecesThatReadersComeBackTo) {
  for (uint32_t i = 0; i < 10; ++i) ASSERT_TRUE(Get(i % 5).ok());
  for (uint32_t i = 200; i < 600; ++i) ASSERT_TRUE(Get(i / 2, {kSize / 2, true}).ok());
  for (uint32_t frame = 0; frame < 5; ++frame) EXPECT_TRUE(cache_.Contains(Key(frame)));
}

TEST_F(FrameCacheTest, RemembersDamageButNotAPassingFailure) {
  EXPECT_FALSE(Get(0, {1}, Damage("bad")).ok());
  EXPECT_FALSE(Get(0).ok());
  EXPECT_FALSE(Get(1, {1}, absl::UnavailableError("offline")).ok());
  EXPECT_TRUE(Get(1).ok());
  EXPECT_EQ(loads_, 3);
}

TEST_F(FrameCacheTest, WorkingMemoryComesOutOfTheBudget) {
  for (uint32_t frame = 0; frame < 10; ++frame) ASSERT_TRUE(Get(frame).ok());
  cache_.SetWorkingMemory(kMiB / 2);
  EXPECT_LE(cache_.bytes_cached(), kMiB / 2);
}

// Label: threads
TEST_F(FrameCacheTest, ConcurrentReadersShareOneDecodeThatBlocksNoOther) {
  std::latch finish(1);
  const auto slow_get = [&] {
    const auto pin = cache_.Get(Key(0), {1}, false, [&](MutableBytes out) {
      ++loads_;
      finish.wait();
      out[0] = 42;
      return OkStatus();
    });
    EXPECT_EQ(pin->bytes()[0], 42);
  };
  std::vector<std::jthread> readers(4);
  for (std::jthread& reader : readers) reader = std::jthread(slow_get);
  EXPECT_TRUE(Eventually([&] { return stats_.hits.value() == 3; }));
  EXPECT_GE(cache_.bytes_cached(), kSize) << "a piece in flight counts";
  EXPECT_TRUE(Get(1).ok());
  finish.count_down();
  readers.clear();
  EXPECT_EQ(loads_, 2);
}

}  // namespace
}  // namespace framefs::test
