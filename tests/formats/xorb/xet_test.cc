#include "absl/strings/str_cat.h"
#include "formats/xorb/xet_hash.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(XetHash, MatchesThePublishedVectors) {
  const Hash256 hello = xet::ChunkHash(AsBytes("Hello World!"));
  EXPECT_EQ(xet::HashToText(hello),
            "d8d408e608fb9ca213b9909a65d86d725f2de4d8d540324be8a363e7a6e228cb");
  xet::TreeHasher file;
  file.Add({hello, 12});
  EXPECT_EQ(xet::HashToText(file.FileHash()),
            "a9dae0ad88b060bdd7e7c87abdcf95b132c95a0414b06d4f6beb68d287b87165");
  std::vector<std::string> numbers(20);
  for (size_t i = 0; i < numbers.size(); ++i) numbers[i] = std::to_string(i);
  EXPECT_EQ(Xorb(numbers).hash, "4dd90ccc73d837aeda8f77c37c343ba56cc4a6f3a898df8542d6a4dc5eca1b4a");
}

// As the specification has it: each level is made from the whole level below.
Hash256 RootByLevels(std::vector<xet::SizedHash> level) {
  while (level.size() > 1) {
    std::vector<xet::SizedHash> parents;
    for (size_t next = 0; next < level.size();) {
      std::string lines;
      uint64_t size = 0;
      for (size_t taken = 1; next < level.size(); ++taken) {
        const xet::SizedHash& child = level[next++];
        absl::StrAppend(&lines, xet::HashToText(child.hash), " : ", child.size, "\n");
        size += child.size;
        if (taken == 9 || (taken >= 3 && child.hash[24] % 4 == 0)) break;
      }
      Hash256 key{};
      std::ranges::copy(FromHex("017ec5c7a5472996fd946666b48a02e65ddd536f37c76dd2f86352e64a53713f"),
                        key.begin());
      parents.push_back({KeyedBlake3(key, AsBytes(lines)), size});
    }
    level = std::move(parents);
  }
  return level.empty() ? Hash256() : level[0].hash;
}

TEST(XetHash, TreeHasherGivesTheRootAfterEveryChunk) {
  xet::TreeHasher tree;
  EXPECT_EQ(tree.FileHash(), Hash256());
  std::vector<xet::SizedHash> chunks;
  for (uint64_t i = 0; i < 400; ++i) {
    ASSERT_EQ(tree.XorbHash(), RootByLevels(chunks)) << i;
    chunks.push_back({xet::ChunkHash(AsBytes(std::to_string(i))), i + 1});
    tree.Add(chunks.back());
  }
}

TEST(Xorb, OrdinaryFilesWithHashNamesAreNoXorbs) {
  TestSources sources;
  for (const std::string& bytes : {std::string(), std::string("\0\1\0\0\0\0\0\0{}", 10),
                                   std::string("\0\2\0\0\1\2\0\0text", 12)}) {
    sources.Put(std::string(64, 'a'), bytes);
    EXPECT_FALSE((*sources.Open(std::string(64, 'a')))->has_view());
  }
}

TEST(Xorb, StoredCopyOfAnotherXorbIsNotTakenForAFooter) {
  const XorbFixture outer =
      Xorb({"first", Xorb({"inner"}, XorbFooter::kVersion1).file}, XorbFooter::kNone, {0});
  EXPECT_BYTES(TestSources().TextOf("a.xorb", outer.file), outer.view);
}

TEST(Xorb, FooterHashFailsOnlyItsChunk) {
  for (const XorbFooter footer : {XorbFooter::kVersion0, XorbFooter::kVersion1}) {
    TestSources sources;
    const XorbFixture xorb = Xorb({"one", "two", "three"}, footer);
    sources.Put("a.xorb", Flipped(xorb.file, xorb.frame_offsets[1] + 9));
    EXPECT_HAS(sources.Text("a.xorb@/chunks/0..2"), "chunk 1: it does not match its hash");
    EXPECT_EQ(sources.Text("a.xorb@/chunks/2"), "three");
    EXPECT_HAS(sources.Text("a.xorb@/chunks/3"), "NOT_FOUND");
  }
}

TEST(Xorb, CutFooterLeavesTheChunksReadableAndIsReported) {
  TestSources sources;
  const XorbFixture xorb = Xorb({"one", "two"}, XorbFooter::kVersion1);
  EXPECT_EQ(sources.TextOf("a.xorb", xorb.file.substr(0, xorb.file.size() - 30)), "onetwo");
  EXPECT_HAS(sources.Verify("a.xorb").AsText(), "its footer is damaged");
}

TEST(Xorb, WithoutAFooterOnlyTheNameRevealsDamage) {
  TestSources sources;
  const XorbFixture xorb = Xorb({"one", "two"});
  sources.Put("default." + xorb.hash, xorb.file);
  EXPECT_HAS(sources.Verify("default." + xorb.hash).AsText(), "ok (hash in the name)");
  sources.Put(xorb.hash, xorb.file.substr(0, xorb.frame_offsets[1]));
  EXPECT_HAS(sources.Verify(xorb.hash).AsText(), "damaged: hash in the name");
}

TEST(Xorb, InfoCountsSchemesAndGivesTheHash) {
  TestSources sources;
  const XorbFixture xorb = Xorb(Cut(std::string(4000, 'x'), 1000));
  sources.Put("a.xorb", xorb.file);
  EXPECT_HAS(sources.Text("a.xorb@/info.json"),
             R"({"stored":2,"lz4":1,"grouped_lz4":1},"hash":")" + xorb.hash);
}

TEST(Xorb, OldFooterThatDisagreesWithTheChunksIsReported) {
  const XorbFixture xorb = Xorb({"first", "second"}, XorbFooter::kVersion0);
  constexpr size_t kEndOfFirstChunk = 8 + 32 + 4;
  TestSources sources;
  sources.Put("a.xorb", Flipped(xorb.file, xorb.file.rfind("XETBLOB") + kEndOfFirstChunk, 1));
  EXPECT_HAS(sources.Verify("a.xorb").AsText(), "do not match its footer");
}

}  // namespace
}  // namespace framefs::test
