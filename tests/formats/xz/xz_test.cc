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

TEST(Xz, ManyStreamsAfterABreakAreStillFoundByTheirIndexes) {
  std::string file = XzStream("first") + XzStream("broken").substr(0, 20);
  std::string text;
  for (size_t i = 0; i < 300; ++i) {
    absl::StrAppend(&text, i, "\n");
    absl::StrAppend(&file, XzStream(absl::StrCat(i, "\n")), XzStream(""),
                    std::string(4 * (i % 3), '\0'));
  }
  TestSources sources;
  sources.Put("a.xz", file);
  EXPECT_EQ(sources.Text("a.xz@/partial"), "first" + text);
  const LayoutPtr layout = *(*sources.Open("a.xz"))->GetLayout();
  EXPECT_EQ(layout->frames.size(), 302) << "an empty stream has no block";
}

TEST(Xz, GrowthAfterAnEmptyStreamKeepsTheDamageBeforeThat) {
  const std::string broken = XzStream(TextLines(100'000, 1));
  for (const std::string& damage : {broken.substr(0, broken.size() / 2), std::string("garbage!")}) {
    const std::string start = XzStream("first") + damage + XzStream("");
    TestSources grown;
    grown.Put("a.xz", start);
    EXPECT_HAS(grown.Text("a.xz"), "DATA_LOSS");
    AppendToFile(grown.folder() / "a.xz", XzStream("last"));
    TestSources fresh;
    fresh.Put("a.xz", start + XzStream("last"));
    EXPECT_HAS(grown.Text("a.xz"), "DATA_LOSS");
    EXPECT_BYTES(grown.Text("a.xz@/partial"), fresh.Text("a.xz@/partial"));
  }
}

TEST(Xz, BlocksOfAFinishedStreamExtendWhatItGaveWhileItWasWritten) {
  const std::string text = TextLines(100'000, 1);
  const std::string stream = XzStream(text);
  for (const size_t written : {size_t{12}, stream.size() / 2, stream.size() - 1}) {
    TestSources sources;
    sources.Put("a.xz", XzStream("first") + stream.substr(0, written));
    const SlicedContent shorter = *sources.ContentOf("a.xz");
    AppendToFile(sources.folder() / "a.xz", stream.substr(written));
    EXPECT_TRUE(sources.ContentOf("a.xz")->Extends(shorter)) << written;
    EXPECT_BYTES(sources.Text("a.xz"), "first" + text);
  }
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

TEST(Xz, UnknownFilterIsNoDamage) {
  constexpr size_t kBlockHeader = 12;
  std::string file = XzStream("text");
  const size_t crc_at = kBlockHeader + 4 * static_cast<size_t>(file[kBlockHeader]);
  file[file.find("\x21\x01", kBlockHeader)] = '\x22';  // the id of LZMA2
  file.replace(
      crc_at, 4,
      Digest::Of(DigestKind::kCrc32, AsBytes(file).subspan(kBlockHeader, crc_at - kBlockHeader)));
  EXPECT_HAS(TestSources().TextOf("a.xz", file), "UNIMPLEMENTED");
}

}  // namespace
}  // namespace framefs::test
