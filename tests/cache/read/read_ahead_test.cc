#include <random>
#include <thread>

#include "cache/read/sequence_detector.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/test_sources.h"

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
    sources_.Put("a.zst", file);
    content_ = std::make_shared<const SlicedContent>(*sources_.ContentOf("a.zst"));
  }

  bool IsCached(uint32_t frame) {
    return sources_.engine().cache.Contains(
        Piece::At(*content_->SliceAt(0).index, frame * kStep).key);
  }

  TestSources sources_;
  SlicedContentPtr content_;
  SequenceDetector sequences_{sources_.engine().read_ahead};
};

// Label: threads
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
  sources_.engine().Stop();
  EXPECT_EQ(sources_.engine().stats.bytes_decoded.value(), 0);
}

TEST(ReadAheadInALargeFrame, LeavesTheNextPartInACacheThatIsFullOfProtectedOnes) {
  constexpr uint64_t kNext = 20 * kPartSize;
  const std::string file = ZstdFrame(Repeated("a line\n", 2 * kNext));
  for (uint64_t cache_size = 8 * kMiB; cache_size <= 20 * kMiB; cache_size += 2 * kMiB) {
    TestSources sources({.cache_size = cache_size, .threads = 2});
    sources.Put("a.zst", file);
    const SlicedContent content = *sources.ContentOf("a.zst");
    const SeekIndex& index = *content.SliceAt(0).index;
    Engine& engine = sources.engine();
    // A reader that comes back to a part protects it.
    for (uint64_t at = 0; at < kNext - kPartSize; at += kPartSize / 2)
      ASSERT_TRUE(sources.Read(content, at, 1).ok());
    ReadResult previous;
    ASSERT_TRUE(engine.reader.Read(content, {kNext - kPartSize, kPartSize}, previous).ok());

    // The workers run before the reader has come for its next part.
    const uint64_t window = engine.read_ahead.WindowAt(content, kNext + kPartSize);
    for (uint64_t at = kNext; at < kNext + kPartSize + window; at += kPartSize)
      engine.reader.Prefetch(index, Piece::At(index, at));
    const uint64_t decoded = engine.stats.bytes_decoded.value();
    ASSERT_TRUE(sources.Read(content, kNext, 1).ok());
    EXPECT_LE(engine.stats.bytes_decoded.value() - decoded, kPartSize) << cache_size;
  }
}

TEST(FrameReader, DamagedFrameInARunFailsAlone) {
  TestSources sources;
  const Fixture fixture = Zstd(Cut(TextLines(200'000, 1), 10'000));
  sources.Put("a.zst", Flipped(fixture.file, fixture.frame_offsets[6] - 1));
  const SlicedContent content = *sources.ContentOf("a.zst");
  const SeekIndex& index = *content.SliceAt(0).index;
  const FrameRun run = FrameRun::From(index, 2, 95'000);
  ASSERT_EQ(run.end, 10);
  sources.engine().reader.PrefetchRun(index, run);
  EXPECT_BYTES(*sources.Read(content, 20'000, 30'000), fixture.view.substr(20'000, 30'000));
  EXPECT_TRUE(absl::IsDataLoss(sources.Read(content, 50'000, 1).status()));
  EXPECT_BYTES(*sources.Read(content, 60'000, 40'000), fixture.view.substr(60'000, 40'000));
  EXPECT_EQ(sources.engine().stats.misses.value(), 0);
}

TEST(FrameReader, RunOfLogBlocksIsReadFromTheSourceOnce) {
  TestSources sources;
  const Fixture log = Hplog(ServerLog(600, kNanosPerSecond));
  sources.Put("a.hplog", log.file);
  const SlicedContent content = *sources.ContentOf("a.hplog");
  const SeekIndex& index = *content.SliceAt(0).index;
  const uint64_t before = sources.engine().stats.bytes_read.value();
  sources.engine().reader.PrefetchRun(index, FrameRun::From(index, 0, index.size()));
  EXPECT_BYTES(*sources.Read(content, 0, content.size()), log.view);
  EXPECT_EQ(sources.engine().stats.misses.value(), 0);
  EXPECT_LT(sources.engine().stats.bytes_read.value() - before, log.file.size() * 3 / 2);
}

}  // namespace
}  // namespace framefs::test
