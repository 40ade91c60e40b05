#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class ShardTest : public testing::Test {
 protected:
  std::string FilePath(size_t file) const { return "shards/s.mdb@/files/" + shard_.hashes[file]; }

  const XorbFixture first_ = Xorb(Cut(TextLines(50'000, 1), 5000));
  const XorbFixture second_ = Xorb(Cut(Weights(30'000, 2), 7001), XorbFooter::kVersion1);
  const ShardFixture shard_ =
      Shard({{{&first_, 4, 9}, {&second_, 1, 5}, {&first_, 0, 5}, {&first_, 0, 5}},
             {{&first_, 9, 10}},
             {}});
  TestSources sources_;

  void SetUp() override {
    sources_.Put("shards/s.mdb", shard_.file);
    sources_.Put("a/b/default." + first_.hash, first_.file);
    sources_.Put(second_.hash + ".XORB", second_.file);
  }
};

TEST_F(ShardTest, RebuildsFilesFromXorbsAnywhereAndSharesTheirFrames) {
  EXPECT_EQ(sources_.List("shards/s.mdb@/files")->size(), 3);
  EXPECT_BYTES(sources_.Text("a/b/default." + first_.hash), first_.view);
  EXPECT_BYTES(sources_.Text(second_.hash + ".XORB"), second_.view);
  for (size_t i = 0; i < 3; ++i) EXPECT_BYTES(sources_.Text(FilePath(i)), shard_.contents[i]);
  EXPECT_EQ(sources_.engine().stats.bytes_decoded.value(),
            first_.view.size() + second_.view.size());
  EXPECT_HAS(sources_.Verify("shards/s.mdb").AsText(), "ok (file hashes, SHA-256)");
}

TEST_F(ShardTest, XorbThatIsNoneFailsOnlyTheFilesThatNeedIt) {
  sources_.Put(second_.hash + ".XORB", "text");
  EXPECT_HAS(sources_.Text(FilePath(0)), "xorb " + second_.hash + " is missing");
  EXPECT_BYTES(sources_.Text(FilePath(1)), shard_.contents[1]);
}

TEST_F(ShardTest, VerifyCatchesAFlipInAXorbWithoutFooter) {
  sources_.Put("a/b/default." + first_.hash, Flipped(first_.file, first_.frame_offsets[9] + 20));
  const Verification result = sources_.Verify("shards/s.mdb");
  EXPECT_EQ(result.findings.problems.size(), 2);
  EXPECT_HAS(result.AsText(), first_.hash + ": hash in the name is");
}

TEST_F(ShardTest, NoCutOrFlipPassesVerificationWithWrongBytes) {
  for (size_t offset = 0; offset < shard_.file.size(); offset += 5) {
    for (const std::string& file : {Flipped(shard_.file, offset, static_cast<int>(offset % 8)),
                                    shard_.file.substr(0, offset)}) {
      sources_.Put("shards/s.mdb", file);
      const StatusOr<std::string> read = sources_.Read(FilePath(0));
      EXPECT_TRUE(!read.ok() || *read == shard_.contents[0] ||
                  !sources_.Verify("shards/s.mdb").passed())
          << offset;
    }
  }
  sources_.Put("shards/s.mdb", shard_.file);
  EXPECT_BYTES(sources_.Text(FilePath(0)), shard_.contents[0]);
  EXPECT_TRUE(sources_.Verify("shards/s.mdb").passed());
}

TEST_F(ShardTest, FileOfTooManyXorbsMeetsALimit) {
  std::vector<XorbFixture> xorbs(kXorbCountLimit.most + 1, Xorb({"x"}));
  std::vector<ShardTerm> terms;
  for (XorbFixture& xorb : xorbs) {
    xorb.hash = Sha256Hex(std::to_string(terms.size()));
    terms.push_back({&xorb, 0, 1});
  }
  const ShardFixture shard = Shard({terms});
  sources_.Put("many.mdb", shard.file);
  EXPECT_HAS(sources_.Text("many.mdb@/files/" + shard.hashes[0]),
             "a shard file's xorb count is 65537, over the limit");
}

TEST_F(ShardTest, VerificationFindsAFooterThatIsPromisedAndMissing) {
  constexpr size_t kFooterSizeField = 40;
  sources_.Put("shards/s.mdb", Flipped(shard_.file, kFooterSizeField, 4));
  EXPECT_HAS(sources_.Verify("shards/s.mdb").AsText(), "lacks the footer");
}

TEST_F(ShardTest, VerificationComparesTheSha256) {
  constexpr size_t kRecordSize = 48;
  // The last file's SHA-256 comes before the ends of the two sections.
  sources_.Put("shards/s.mdb", Flipped(shard_.file, shard_.file.size() - 3 * kRecordSize));
  EXPECT_HAS(sources_.Verify("shards/s.mdb").AsText(), shard_.hashes[2] + ": its SHA-256 is");
}

}  // namespace
}  // namespace framefs::test
