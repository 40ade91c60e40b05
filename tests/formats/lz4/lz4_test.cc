#include <lz4frame.h>

#include "absl/strings/str_cat.h"
#include "formats/lz4/lz4_stream.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// A legacy frame of one block that has only literals, of which there are fewer than 15.
std::string LegacyLz4(const std::string& text) {
  std::string frame;
  AppendLe(frame, lz4::kLegacyMagic);
  AppendSized(frame, static_cast<char>(text.size() << 4) + text);
  return frame;
}

TEST(Lz4, HeaderIsCheckedAndMayBeCut) {
  const std::string frame = Lz4Frame("text");
  const lz4::Header header = lz4::ParseHeader(AsBytes(frame))->value_or(lz4::Header());
  ASSERT_GE(header.size, 7);
  EXPECT_FALSE(lz4::ParseHeader(AsBytes(frame).first(header.size - 1))->has_value());
  EXPECT_TRUE(
      absl::IsDataLoss(lz4::ParseHeader(AsBytes(Flipped(frame, header.size - 1))).status()));
}

TEST(Lz4, BlockMayNotBeLargerThanItsHeaderAllows) {
  const lz4::Header header{.block_size = 100, .has_block_checksums = true};
  EXPECT_EQ(lz4::ParseBlock(100, header)->value_or(lz4::Block{}).stored_size, 104);
  EXPECT_FALSE(lz4::ParseBlock(101, header).ok());
  EXPECT_FALSE(lz4::ParseBlock(0, header)->has_value());
}

TEST(Lz4, LegacyFrameEndsAtTheNextFrame) {
  EXPECT_EQ(TestSources().TextOf("a.lz4", LegacyLz4("one") + LegacyLz4("two") + Lz4Frame("three")),
            "onetwothree");
}

TEST(Lz4, OnlyTheRightSizeMayFollowALegacyFrame) {
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.lz4", LegacyLz4("text") + std::string("\4\0\0\0", 4)), "text");
  EXPECT_HAS(sources.TextOf("a.lz4", LegacyLz4("text") + std::string("\5\0\0\0", 4)), "DATA_LOSS");
}

TEST(Lz4, EveryStatedChecksumAndSizeIsChecked) {
  const auto frame_of = [](const std::string& text, LZ4F_frameInfo_t info) {
    const LZ4F_preferences_t preferences{.frameInfo = info};
    std::string frame(100, '\0');
    frame.resize(
        LZ4F_compressFrame(frame.data(), frame.size(), text.data(), text.size(), &preferences));
    return frame;
  };
  TestSources sources;
  const std::string checked = frame_of("text", {.blockChecksumFlag = LZ4F_blockChecksumEnabled});
  EXPECT_HAS(sources.TextOf("a.lz4", Flipped(checked, checked.find("text"))),
             "a block does not match");

  constexpr size_t kHeaderWithSize = 15;
  const std::string header = frame_of("longer", {.contentSize = 6}).substr(0, kHeaderWithSize);
  const std::string blocks = frame_of("text", {.contentSize = 4}).substr(kHeaderWithSize);
  EXPECT_HAS(sources.TextOf("a.lz4", header + blocks), "size that its header states");

  const std::string empty = Lz4Frame("");
  sources.Put("a.lz4", Flipped(empty, empty.size() - 1));
  EXPECT_FALSE(sources.Verify("a.lz4").passed());
}

}  // namespace
}  // namespace framefs::test
