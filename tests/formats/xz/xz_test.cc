#include "absl/strings/str_cat.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(Xz, IndexGivesTheSizeWithNoDecoding) {
  TestSources sources;
  sources.Put("a.xz", XzStream(TextLines(100'000, 1)) + XzStream("more"));
  EXPECT_EQ(sources.ContentOf("a.xz")->size(), 100'004);
  EXPECT_EQ(sources.engine().stats.bytes_decoded.value(), 0);
}

TEST(Xz, PaddingBetweenStreamsComesInFours) {
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.xz", XzStream("a") + std::string(8, '\0') + XzStream("b")), "ab");
  EXPECT_HAS(sources.TextOf("a.xz", XzStream("a") + std::string(7, '\0') + XzStream("b")),
             "DATA_LOSS");
}

TEST(Xz, DamagedBlockCostsOnlyItsOwnRange) {
  constexpr size_t kInFirstBlockHeader = 14;
  TestSources sources;
  sources.Put("a.xz", Flipped(XzStream("first"), kInFirstBlockHeader) + XzStream("second"));
  const SlicedContent content = *sources.ContentOf("a.xz");
  EXPECT_TRUE(absl::IsDataLoss(sources.Read(content, 0, 5).status()));
  EXPECT_EQ(sources.Read(content, 5, 6).value_or("failed"), "second");
}

TEST(Xz, HasNoTrailer) {
  EXPECT_HAS(TestSources().TextOf("a.xz", XzStream("a") + "signature"), "DATA_LOSS");
}

}  // namespace
}  // namespace framefs::test
