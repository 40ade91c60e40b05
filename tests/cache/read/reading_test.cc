#include <random>
#include <thread>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
TEST(Streaming, HugeFrameReadsInOnePassThroughASmallCache) {
  TestSources sources({.cache_size = 4 * kMiB, .threads = 2});
  const std::string text = TextLines(24 * kMiB, 1);
  EXPECT_BYTES(sources.TextOf("a.zst", ZstdFrame(text)), text);
  EXPECT_EQ(sources.engine().stats.bytes_decoded.value(), text.size());
}

// Label: threads
TEST(Streaming, ChecksumOfAHugeFrameFailsItsLastBytesAndOfAHeldOneAll) {
  const std::string frame = ZstdFrame(TextLines(6 * kMiB, 1));
  for (const uint64_t cache_size : {4 * kMiB, 64 * kMiB}) {
    TestSources sources({.cache_size = cache_size});
    sources.Put("a.zst", Flipped(frame, frame.size() - 1));
    const SlicedContent content = *sources.ContentOf("a.zst");
    EXPECT_EQ(sources.Read(content, 0, 100).ok(), cache_size == 4 * kMiB);
    EXPECT_TRUE(absl::IsDataLoss(sources.Read(content, content.size() - 1, 1).status()));
  }
}

// Label: threads
TEST(Streaming, ConcurrentWindowsOverTheBudgetTakeTurns) {
  TestSources sources({.cache_size = 2 * kMiB, .threads = 2});
  const std::string text = TextLines(6 * kMiB, 1);
  std::vector<std::jthread> readers;
  for (const char* name : {"a.zst", "b.zst", "c.zst"}) {
    sources.Put(name, ZstdFrame(text, {.content_size = false, .window_log = 26}));
    readers.emplace_back([&, name] { EXPECT_BYTES(sources.Text(name), text); });
  }
}

// Label: threads
TEST(FrameReader, ConcurrentRandomReadsInATinyCacheAreExact) {
  TestSources sources({.cache_size = 100 * kKiB, .threads = 2});
  std::vector<std::string> frames = Cut(TextLines(kMiB, 1), 30'000);
  frames.push_back(TextLines(5 * kMiB, 2));
  for (std::string& tiny : Cut(TextLines(20'000, 3), 11)) frames.push_back(std::move(tiny));
  const Fixture fixture = Zstd(frames);
  sources.Put("a.zst", fixture.file);
  const SlicedContent content = *sources.ContentOf("a.zst");
  std::vector<std::jthread> readers;
  for (uint64_t seed = 0; seed < 6; ++seed) {
    readers.emplace_back([&, seed] {
      std::mt19937_64 random(seed);
      for (int i = 0; i < 40; ++i) {
        const uint64_t offset =
            i == 0 ? content.size() - 30'000 : random() % (i % 8 == 0 ? content.size() : kMiB);
        EXPECT_BYTES(*sources.Read(content, offset, 200'000), fixture.view.substr(offset, 200'000));
      }
    });
  }
}

}  // namespace
}  // namespace framefs::test
