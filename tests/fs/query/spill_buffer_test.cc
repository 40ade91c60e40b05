#include "fs/query/spill_buffer.h"

#include <random>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"

namespace framefs::test {
namespace {

TEST(SpillBuffer, KeepsEveryRangeAndUsesTheRoomOfThoseThatHaveGone) {
  constexpr size_t kLargest = 200 * kKiB;
  std::mt19937_64 random(1);
  SpillBuffer spill_buffer;
  std::vector<std::pair<SpillBuffer::SpilledRange, std::string>> held(100);
  Buffer buffer;
  for (int round = 0; round < 2000; ++round) {
    auto& [range, bytes] = held[random() % held.size()];
    ASSERT_TRUE(SameBytes(std::string(AsText(*range.Read(0, range.size(), buffer))), bytes));
    bytes = fixtures::RandomBytes(random() % kLargest, random());
    range = *spill_buffer.Put(bytes);
    ASSERT_LE(spill_buffer.file_size(), held.size() * kLargest);
  }
  EXPECT_GT(spill_buffer.file_size(), 0);
  held.clear();
  EXPECT_EQ(spill_buffer.file_size(), 0);
}

}  // namespace
}  // namespace framefs::test
