#include "absl/strings/str_cat.h"
#include "formats/zstd/primer.h"
#include "formats/zstd/structure.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(ZstdHeader, GivesWhatTheWriterStated) {
  const std::string text = TextLines(300'000, 1);
  const auto header_of = [&](ZstdOptions options) {
    return zstd::ParseHeader(AsBytes(ZstdFrame(text, options)))->value_or(zstd::Header());
  };
  EXPECT_EQ(header_of({}).content_size, text.size());
  EXPECT_TRUE(header_of({}).has_checksum);
  const zstd::Header bare = header_of({.content_size = false, .checksum = false, .window_log = 17});
  EXPECT_EQ(bare.content_size, kUnknownSize);
  EXPECT_EQ(bare.window_size, 128 * kKiB);
  EXPECT_FALSE(bare.has_checksum);
}

TEST(ZstdHeader, MayBeCutButNotHaveTheReservedBit) {
  const std::string frame = ZstdFrame("text");
  EXPECT_FALSE(zstd::ParseHeader(AsBytes(frame).first(5))->has_value());
  EXPECT_FALSE(zstd::ParseHeader(AsBytes(Flipped(frame, 4, 3))).ok());
}

TEST(ZstdFrames, SkippableOnesGiveNothingAndMustBeWhole) {
  const std::string skippable = SkippableFrame(0x184d2a53, "note");
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.zst", skippable + ZstdFrame("a") + skippable + ZstdFrame("b")), "ab");
  EXPECT_HAS(sources.TextOf("a.zst", ZstdFrame("a") + skippable.substr(0, 10)), "cut short");
}

TEST(ZstdFrames, EmptyOneWithAWrongChecksumFailsVerification) {
  const std::string empty = ZstdFrame("");
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.zst", Flipped(empty, empty.size() - 1) + ZstdFrame("a")), "a");
  EXPECT_FALSE(sources.Verify("a.zst").passed());
}

// The start of a compressed block: `literals`, one sequence, and the modes of its three tables.
std::string BlockWith(const std::string& literals, uint8_t modes) {
  return literals + '\1' + static_cast<char>(modes);
}

TEST(ZstdPrimer, HasTheRecentBlocksAndThoseWhoseTablesTheyReuse) {
  constexpr uint8_t kOwnTables = 0xa8;
  constexpr uint8_t kEarlierTables = 0xfc;
  // Two raw literals with a header of each size, and a run.
  for (const std::string& literals : {std::string("\x10xx"), std::string("\x24\0xx", 4),
                                      std::string("\x2c\0\0xx", 5), std::string("\x11x")}) {
    zstd::PrimerTracker tracker;
    tracker.Add(10, AsBytes(BlockWith(literals, kOwnTables)));
    tracker.Add(20, AsBytes(BlockWith(literals, kOwnTables)));
    for (uint64_t offset = 30; offset <= 60; offset += 10)
      tracker.Add(offset, AsBytes(BlockWith(literals, kEarlierTables)));
    EXPECT_EQ(tracker.Primer(), (std::vector<uint64_t>{20, 50, 60})) << literals.size();
  }
}

}  // namespace
}  // namespace framefs::test
