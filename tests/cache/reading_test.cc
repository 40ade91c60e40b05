#include <latch>
#include <random>
#include <thread>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

uint64_t Decoded(Shelf& shelf) { return shelf.engine().stats.bytes_decoded.value(); }

TEST(Streaming, HugeFrameReadsInOnePassThroughASmallCache) {
  Shelf shelf({.cache_size = 4 * kMiB, .threads = 2});
  const std::string text = TextLines(24 * kMiB, 1);
  EXPECT_BYTES(shelf.TextOf("a.zst", ZstdFrame(text)), text);
  EXPECT_EQ(Decoded(shelf), text.size());
}

TEST(Streaming, ChecksumOfAHugeFrameFailsItsLastBytesAndOfAHeldOneAll) {
  const std::string frame = ZstdFrame(TextLines(6 * kMiB, 1));
  for (const uint64_t cache_size : {4 * kMiB, 64 * kMiB}) {
    Shelf shelf({.cache_size = cache_size});
    shelf.Put("a.zst", Flipped(frame, frame.size() - 1));
    const Content content = *shelf.ContentOf("a.zst");
    EXPECT_EQ(shelf.Read(content, 0, 100).ok(), cache_size == 4 * kMiB);
    EXPECT_TRUE(absl::IsDataLoss(shelf.Read(content, content.size() - 1, 1).status()));
  }
}

TEST(Streaming, ConcurrentWindowsOverTheBudgetTakeTurns) {
  Shelf shelf({.cache_size = 2 * kMiB, .threads = 2});
  const std::string text = TextLines(6 * kMiB, 1);
  std::vector<std::jthread> readers;
  for (const char* name : {"a.zst", "b.zst", "c.zst"}) {
    shelf.Put(name, ZstdFrame(text, {.content_size = false, .window_log = 26}));
    readers.emplace_back([&, name] { EXPECT_BYTES(shelf.Text(name), text); });
  }
}

TEST(FrameReader, ConcurrentRandomReadsInATinyCacheAreExact) {
  Shelf shelf({.cache_size = 100 * kKiB, .threads = 2});
  std::vector<std::string> frames = Cut(TextLines(kMiB, 1), 30'000);
  frames.push_back(TextLines(5 * kMiB, 2));
  for (std::string& tiny : Cut(TextLines(20'000, 3), 11)) frames.push_back(std::move(tiny));
  const Fixture fixture = Zstd(frames);
  shelf.Put("a.zst", fixture.file);
  const Content content = *shelf.ContentOf("a.zst");
  std::vector<std::jthread> readers;
  for (uint64_t seed = 0; seed < 6; ++seed) {
    readers.emplace_back([&, seed] {
      std::mt19937_64 random(seed);
      for (int i = 0; i < 40; ++i) {
        const uint64_t offset =
            i == 0 ? content.size() - 30'000 : random() % (i % 8 == 0 ? content.size() : kMiB);
        EXPECT_BYTES(*shelf.Read(content, offset, 200'000), fixture.view.substr(offset, 200'000));
      }
    });
  }
}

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
    return shelf_.engine().cache.Contains({content_->slices()[0].index->id, frame, 0});
  }

  Shelf shelf_;
  ContentPtr content_;
  ReadAhead read_ahead_{shelf_.engine().prefetcher};
};

TEST_F(ReadAheadTest, FollowsConcurrentStreamsWhoseRequestsAreOutOfOrder) {
  for (const uint64_t step : {0U, 1U, 3U, 2U, 5U, 4U, 7U, 6U}) {
    for (const uint64_t start : {0U, 1000U})
      read_ahead_.Observe(content_, (start + step) * kStep, kStep);
  }
  EXPECT_TRUE(Eventually([&] { return IsCached(12) && IsCached(1012); }));
}

TEST_F(ReadAheadTest, DecodesNothingForARandomReader) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 5000; ++i) read_ahead_.Observe(content_, random() % content_->size(), 4096);
  shelf_.engine().Stop();
  EXPECT_EQ(Decoded(shelf_), 0);
}

TEST_F(ReadAheadTest, ThreadOfASlowReaderDecodesWhileItIsFree) {
  uint64_t step = 0;
  uint64_t helped = 0;
  EXPECT_TRUE(Eventually([&] {
    for (int i = 0; i < 8; ++i) {
      read_ahead_.Observe(content_, step++ % 2000 * kStep, kStep);
      int offers = 0;
      read_ahead_.Help([&] { return ++offers < 3; });
      if (offers > 1) ++helped;  // it asks again only after it has decoded
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    return helped > 10;
  }));
}

TEST(ReadAhead, DamagedFrameInARunFailsAlone) {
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

TEST(ReadAhead, RunOfLogBlocksIsReadFromTheSourceOnce) {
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

TEST(Snapshot, GivesItsOwnVersionOrAnError) {
  Shelf shelf;
  const Fixture first = Zstd(Cut(TextLines(400'000, 1), 10'000));
  shelf.Put("a.zst", first.file);
  const Content content = *shelf.ContentOf("a.zst");
  AppendToFile(shelf.folder() / "a.zst", ZstdFrame("more"));
  EXPECT_EQ(*shelf.Read(content, 0, 10), first.view.substr(0, 10));
  WriteFile(shelf.folder() / "a.zst", Zstd(Cut(TextLines(800'000, 2), 10'000)).file);
  EXPECT_TRUE(absl::IsAborted(shelf.Read(content, 200'000, 10).status()));
}

TEST(Library, FileEmptiedAfterItsProbeIsNoEmptyView) {
  Shelf shelf;
  shelf.Put("a.zst", ZstdFrame("text"));
  const Identity probed = *shelf.engine().prober.Identify("a.zst");
  WriteFile(shelf.folder() / "a.zst", "");
  const VersionPtr version = *shelf.engine().library.Open("a.zst", probed.stat, probed.format);
  EXPECT_TRUE(absl::IsAborted(OpenContainer(shelf.engine(), version).GetView().status()));
}

TEST(Library, GrownLogHasOnlyItsNewBlocksIndexed) {
  Shelf shelf;
  const Fixture log = Hplog(ServerLog(6000, kNanosPerSecond), {.closed = false});
  shelf.Put("a.hplog", log.file.substr(0, log.frame_offsets[198] + 7));
  const uint64_t shorter = shelf.ContentOf("a.hplog")->size();
  AppendToFile(shelf.folder() / "a.hplog", log.file.substr(log.frame_offsets[198] + 7));
  EXPECT_LT(shorter, shelf.ContentOf("a.hplog")->size());
  EXPECT_EQ(Decoded(shelf), log.view.size());
  EXPECT_BYTES(shelf.Text("a.hplog"), log.view);
}

}  // namespace
}  // namespace framefs::test
