#include "formats/xorb/xet_hash.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(XetHash, MatchesThePublishedVectors) {
  const Hash256 hello = xet::ChunkHash(AsBytes("Hello World!"));
  EXPECT_EQ(xet::Spell(hello), "d8d408e608fb9ca213b9909a65d86d725f2de4d8d540324be8a363e7a6e228cb");
  EXPECT_EQ(xet::Spell(xet::FileHash({{hello, 12}})),
            "a9dae0ad88b060bdd7e7c87abdcf95b132c95a0414b06d4f6beb68d287b87165");
  std::vector<std::string> numbers(20);
  for (size_t i = 0; i < numbers.size(); ++i) numbers[i] = std::to_string(i);
  EXPECT_EQ(Xorb(numbers).hash, "4dd90ccc73d837aeda8f77c37c343ba56cc4a6f3a898df8542d6a4dc5eca1b4a");
}

TEST(Xorb, OrdinaryFilesWithHashNamesAreNoXorbs) {
  Shelf shelf;
  for (const std::string& bytes : {std::string(), std::string("\0\1\0\0\0\0\0\0{}", 10),
                                   std::string("\0\2\0\0\1\2\0\0text", 12)}) {
    shelf.Put(std::string(64, 'a'), bytes);
    EXPECT_FALSE((*shelf.Open(std::string(64, 'a')))->has_view());
  }
}

TEST(Xorb, StoredCopyOfAnotherXorbIsNotTakenForAFooter) {
  const XorbFixture outer =
      Xorb({"first", Xorb({"inner"}, XorbFooter::kVersion1).file}, XorbFooter::kNone, {0});
  EXPECT_BYTES(Shelf().TextOf("a.xorb", outer.file), outer.view);
}

TEST(Xorb, FooterHashFailsOnlyItsChunk) {
  for (const XorbFooter footer : {XorbFooter::kVersion0, XorbFooter::kVersion1}) {
    Shelf shelf;
    const XorbFixture xorb = Xorb({"one", "two", "three"}, footer);
    shelf.Put("a.xorb", Flipped(xorb.file, xorb.frame_offsets[1] + 9));
    EXPECT_HAS(shelf.Text("a.xorb@/chunks/0..2"), "chunk 1: it does not match its hash");
    EXPECT_EQ(shelf.Text("a.xorb@/chunks/2"), "three");
    EXPECT_HAS(shelf.Text("a.xorb@/chunks/3"), "NOT_FOUND");
  }
}

TEST(Xorb, CutFooterLeavesTheChunksReadableAndIsReported) {
  Shelf shelf;
  const XorbFixture xorb = Xorb({"one", "two"}, XorbFooter::kVersion1);
  EXPECT_EQ(shelf.TextOf("a.xorb", xorb.file.substr(0, xorb.file.size() - 30)), "onetwo");
  EXPECT_HAS(shelf.Verify("a.xorb").AsText(), "its footer is damaged");
}

TEST(Xorb, WithoutAFooterOnlyTheNameRevealsDamage) {
  Shelf shelf;
  const XorbFixture xorb = Xorb({"one", "two"});
  shelf.Put("default." + xorb.hash, xorb.file);
  EXPECT_HAS(shelf.Verify("default." + xorb.hash).AsText(), "ok (hash in the name)");
  shelf.Put(xorb.hash, xorb.file.substr(0, xorb.frame_offsets[1]));
  EXPECT_HAS(shelf.Verify(xorb.hash).AsText(), "damaged: hash in the name");
}

TEST(Xorb, InfoCountsSchemesAndGivesTheHash) {
  Shelf shelf;
  const XorbFixture xorb = Xorb(Cut(std::string(4000, 'x'), 1000));
  shelf.Put("a.xorb", xorb.file);
  EXPECT_HAS(shelf.Text("a.xorb@/info.json"),
             R"({"stored":2,"lz4":1,"grouped_lz4":1},"hash":")" + xorb.hash);
}

class ShardTest : public testing::Test {
 protected:
  std::string FilePath(size_t file) const { return "shards/s.mdb@/files/" + shard_.hashes[file]; }

  const XorbFixture first_ = Xorb(Cut(TextLines(50'000, 1), 5000));
  const XorbFixture second_ = Xorb(Cut(Weights(30'000, 2), 7001), XorbFooter::kVersion1);
  const ShardFixture shard_ =
      Shard({{{&first_, 4, 9}, {&second_, 1, 5}, {&first_, 0, 5}, {&first_, 0, 5}},
             {{&first_, 9, 10}},
             {}});
  Shelf shelf_;

  void SetUp() override {
    shelf_.Put("shards/s.mdb", shard_.file);
    shelf_.Put("a/b/default." + first_.hash, first_.file);
    shelf_.Put(second_.hash + ".XORB", second_.file);
  }
};

TEST_F(ShardTest, RebuildsFilesFromXorbsAnywhereAndSharesTheirFrames) {
  EXPECT_EQ(shelf_.List("shards/s.mdb@/files")->size(), 3);
  EXPECT_BYTES(shelf_.Text("a/b/default." + first_.hash), first_.view);
  EXPECT_BYTES(shelf_.Text(second_.hash + ".XORB"), second_.view);
  for (size_t i = 0; i < 3; ++i) EXPECT_BYTES(shelf_.Text(FilePath(i)), shard_.contents[i]);
  EXPECT_EQ(shelf_.engine().stats.bytes_decoded.value(), first_.view.size() + second_.view.size());
  EXPECT_HAS(shelf_.Verify("shards/s.mdb").AsText(), "ok (file hashes, SHA-256)");
}

TEST_F(ShardTest, XorbThatIsNoneFailsOnlyTheFilesThatNeedIt) {
  shelf_.Put(second_.hash + ".XORB", "text");
  EXPECT_HAS(shelf_.Text(FilePath(0)), "xorb " + second_.hash + " is missing");
  EXPECT_BYTES(shelf_.Text(FilePath(1)), shard_.contents[1]);
}

TEST_F(ShardTest, VerifyCatchesAFlipInAXorbWithoutFooter) {
  shelf_.Put("a/b/default." + first_.hash, Flipped(first_.file, first_.frame_offsets[9] + 20));
  const Verification result = shelf_.Verify("shards/s.mdb");
  EXPECT_EQ(result.findings.problems.size(), 1);
  EXPECT_HAS(result.AsText(), "file " + shard_.hashes[1] + ": its data has the file hash");
}

TEST_F(ShardTest, NoCutOrFlipPassesVerificationWithWrongBytes) {
  for (size_t offset = 0; offset < shard_.file.size(); offset += 5) {
    for (const std::string& file : {Flipped(shard_.file, offset, static_cast<int>(offset % 8)),
                                    shard_.file.substr(0, offset)}) {
      shelf_.Put("shards/s.mdb", file);
      const StatusOr<std::string> read = shelf_.Read(FilePath(0));
      EXPECT_TRUE(!read.ok() || *read == shard_.contents[0] ||
                  !shelf_.Verify("shards/s.mdb").passed())
          << offset;
    }
  }
}

}  // namespace
}  // namespace framefs::test
