#include "absl/strings/str_cat.h"
#include "formats/bzip2/bzip2_stream.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(Bzip2, BitsAreReadFromAnyPositionWithZerosPastTheEnd) {
  const std::string bytes = "\xab\xcd\xef";
  EXPECT_EQ(bzip2::BitsAt(AsBytes(bytes), 4, 12), 0xbcd);
  EXPECT_EQ(bzip2::BitsAt(AsBytes(bytes), 20, 12), 0xf00);
  EXPECT_EQ(bzip2::BitsAt(AsBytes(bytes), 99, 12), 0);
}

TEST(Bzip2, EachBlockIsAFrame) {
  const std::string text = TextLines(1'000'000, 1);
  TestSources sources;
  EXPECT_BYTES(sources.TextOf("a.bz2", Bzip2Stream(text)), text);
  EXPECT_GT((*(*sources.Open("a.bz2"))->GetLayout())->frames.size(), 1);
}

TEST(Bzip2, WrongCrcOfTheStreamIsDamageThoughEachBlockPasses) {
  const std::string stream = Bzip2Stream("text");
  TestSources sources;
  EXPECT_HAS(sources.TextOf("a.bz2", Flipped(stream, stream.size() - 2)), "does not match its CRC");
  EXPECT_EQ(sources.Text("a.bz2@/partial"), "text");

  const std::string empty = Bzip2Stream("");
  sources.Put("a.bz2", Flipped(empty, empty.size() - 2));
  EXPECT_FALSE(sources.Verify("a.bz2").passed());
}

TEST(Bzip2, OtherBytesAtTheEndAreATrailer) {
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.bz2", Bzip2Stream("text") + "signature"), "text");
  EXPECT_TRUE(sources.Verify("a.bz2").passed());
}

}  // namespace
}  // namespace framefs::test
