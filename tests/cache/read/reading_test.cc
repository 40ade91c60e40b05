#include <random>
#include <thread>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(Streaming, HugeFrameReadsInOnePassThroughASmallCache) {
  Shelf shelf({.cache_size = 4 * kMiB, .threads = 2});
  const std::string text = TextLines(24 * kMiB, 1);
  EXPECT_BYTES(shelf.TextOf("a.zst", ZstdFrame(text)), text);
  EXPECT_EQ(shelf.engine().stats.bytes_decoded.value(), text.size());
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

}  // namespace
}  // namespace framefs::test
