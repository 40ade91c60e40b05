#include "absl/strings/str_cat.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(Gzip, HeaderMayHaveEveryOptionalField) {
  const std::string member = GzipMember("text");
  std::string header = member.substr(0, 10);
  header[3] = 4 | 8 | 16;  // extra bytes, a name and a comment
  header += std::string("\2\0ab", 4) + std::string(300'000, 'n') + '\0' + "comment" + '\0';
  EXPECT_EQ(TestSources().TextOf("a.gz", header + member.substr(10)), "text");
}

TEST(Gzip, ReservedFlagOrANameWithNoEndIsDamage) {
  TestSources sources;
  EXPECT_HAS(sources.TextOf("a.gz", Flipped(GzipMember("text"), 3, 7)), "invalid gzip header");
  const std::string header = Flipped(GzipMember("text").substr(0, 10), 3, 3);
  EXPECT_HAS(sources.TextOf("a.gz", header + std::string(2 * kMiB, 'n')), "header has no end");
}

TEST(Gzip, WrongCrcCostsOnlyItsOwnMember) {
  const std::string bad = GzipMember("first");
  TestSources sources;
  EXPECT_HAS(sources.TextOf("a.gz", Flipped(bad, bad.size() - 8) + GzipMember("second")), "CRC");
  EXPECT_EQ(sources.Read(*sources.ContentOf("a.gz"), 5, 6).value_or("failed"), "second");
}

TEST(Gzip, StrayTextAfterManySmallMembersCostsNoLaterOne) {
  std::string file;
  std::string text;
  for (size_t i = 1; i <= 6000; ++i) {
    absl::StrAppend(&text, i, "\n");
    absl::StrAppend(&file, GzipMember(absl::StrCat(i, "\n")), i % 2500 == 0 ? "stray\n" : "");
  }
  TestSources sources;
  sources.Put("a.gz", file);
  EXPECT_BYTES(sources.Text("a.gz@/partial"), text);
}

TEST(Gzip, WrongSizeIsDamage) {
  const std::string member = GzipMember("text");
  EXPECT_HAS(TestSources().TextOf("a.gz", Flipped(member, member.size() - 4)),
             "size that its trailer states");
}

TEST(Gzip, OtherBytesAtTheEndAreATrailerUnlessTheyBeginLikeAMember) {
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.gz", GzipMember("text") + "signature"), "text");
  EXPECT_EQ(sources.Verify("a.gz").findings.notes.size(), 1);
  EXPECT_HAS(sources.TextOf("a.gz", GzipMember("text") + Flipped(GzipMember("more"), 1)),
             "DATA_LOSS");
}

}  // namespace
}  // namespace framefs::test
