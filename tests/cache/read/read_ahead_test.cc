#include <random>
#include <thread>

#include "cache/read/sequence_detector.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class ReadAheadTest : public testing::Test {
 protected:
  static constexpr uint64_t kStep = 64 * kKiB;

  void SetUp() override {
    const std::string frame = ZstdFrame(std::string(kStep, 'x'));
    std::string file;
    for (int i = 0; i < 2000; ++i) file += frame;
    shelf_.Put("a.zst", file);
    content_ = std::make_shared<const Content>(*shelf_.ContentOf("a.zst"));
  }

  bool IsCached(uint32_t frame) {
    return shelf_.engine().cache.Contains(
        Piece::At(*content_->slices()[0].index, frame * kStep).key);
  }

  Shelf shelf_;
  ContentPtr content_;
  SequenceDetector sequences_{shelf_.engine().read_ahead};
};

TEST_F(ReadAheadTest, FollowsConcurrentStreamsWhoseRequestsAreOutOfOrder) {
  for (const uint64_t step : {0U, 1U, 3U, 2U, 5U, 4U, 7U, 6U}) {
    for (const uint64_t start : {0U, 1000U})
      sequences_.Observe(content_, (start + step) * kStep, kStep);
  }
  EXPECT_TRUE(Eventually([&] { return IsCached(12) && IsCached(1012); }));
}

TEST_F(ReadAheadTest, DecodesNothingForARandomReader) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 5000; ++i) sequences_.Observe(content_, random() % content_->size(), 4096);
  shelf_.engine().Stop();
  EXPECT_EQ(shelf_.engine().stats.bytes_decoded.value(), 0);
}

TEST(FrameReader, DamagedFrameInARunFailsAlone) {
  Shelf shelf;
  const Fixture fixture = Zstd(Cut(TextLines(200'000, 1), 10'000));
  shelf.Put("a.zst", Flipped(fixture.file, fixture.frame_offsets[6] - 1));
  const Content content = *shelf.ContentOf("a.zst");
  const SeekIndex& index = *content.slices()[0].index;
  const FrameRun run = FrameRun::From(index, 2, 95'000);
  ASSERT_EQ(run.end, 10);
  shelf.engine().reader.PrefetchRun(index, run);
  EXPECT_BYTES(*shelf.Read(content, 20'000, 30'000), fixture.view.substr(20'000, 30'000));
  EXPECT_TRUE(absl::IsDataLoss(shelf.Read(content, 50'000, 1).status()));
  EXPECT_BYTES(*shelf.Read(content, 60'000, 40'000), fixture.view.substr(60'000, 40'000));
  EXPECT_EQ(shelf.engine().stats.misses.value(), 0);
}

TEST(FrameReader, RunOfLogBlocksIsReadFromTheSourceOnce) {
  Shelf shelf;
  const Fixture log = Hplog(ServerLog(600, kNanosPerSecond));
  shelf.Put("a.hplog", log.file);
  const Content content = *shelf.ContentOf("a.hplog");
  const SeekIndex& index = *content.slices()[0].index;
  const uint64_t before = shelf.engine().stats.bytes_read.value();
  shelf.engine().reader.PrefetchRun(index, FrameRun::From(index, 0, index.size()));
  EXPECT_BYTES(*shelf.Read(content, 0, content.size()), log.view);
  EXPECT_EQ(shelf.engine().stats.misses.value(), 0);
  EXPECT_LT(shelf.engine().stats.bytes_read.value() - before, log.file.size() * 3 / 2);
}

}  // namespace
}  // namespace framefs::test
