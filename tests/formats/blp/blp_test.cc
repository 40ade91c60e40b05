#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

const std::string& Data() {
  static const std::string kData = TextLines(70'001, 3);
  return kData;
}

TEST(Blp, EveryChecksumIsCheckedAndFailsOnlyItsChunk) {
  TestSources sources;
  for (uint8_t id = 0; id <= 8; ++id) {
    const Fixture blp = Blp(Data(), {.checksum = DigestKind{id}, .level = 0});
    EXPECT_BYTES(sources.TextOf("a.blp", blp.file), Data());
    sources.Put("a.blp", Flipped(blp.file, blp.frame_offsets[1] + 100));
    EXPECT_EQ(sources.Read("a.blp@/chunks/1").ok(), id == 0);
    EXPECT_BYTES(sources.Text("a.blp@/chunks/2..5"), Data().substr(32768));
  }
}

TEST(Blp, EveryLayoutReads) {
  TestSources sources;
  for (const BlpOptions& options :
       std::vector<BlpOptions>{{.version = 1},
                               {.version = 2},
                               {.version = 2, .chunk_size = kMiB},
                               {.offsets = false},
                               {.offsets_unset = true},
                               {.sizes_unknown = true},
                               {.offsets = false, .sizes_unknown = true},
                               {.codec = "zstd", .metadata = "1"}}) {
    EXPECT_BYTES(sources.TextOf("a.blp", Blp(Data(), options).file), Data());
  }
  EXPECT_EQ(sources.TextOf("a.blp", Blp("").file), "");
  EXPECT_BYTES(sources.TextOf("a.blp", Blp(Data()).file + "stale bytes after an append"), Data());
}

TEST(Blp, ChunkLargerThanTheCacheIsDecodedBlockByBlock) {
  const std::string data = TextLines(9 * kMiB + 1001, 4);
  for (const auto& [codec, level] :
       {std::pair("blosclz", 5), {"lz4", 9}, {"zstd", 1}, {"lz4", 0}}) {
    const Fixture blp = Blp(data, {.chunk_size = data.size(), .codec = codec, .level = level});
    EXPECT_BYTES(TestSources({.cache_size = 2 * kMiB}).TextOf("a.blp", blp.file), data);
  }
}

TEST(Blp, CutFileKeepsItsSizeOnlyIfTheHeaderGivesIt) {
  TestSources sources;
  for (const bool offsets : {false, true}) {
    const Fixture blp = Blp(Data(), {.offsets = offsets});
    sources.Put("a.blp", blp.file.substr(0, blp.frame_offsets[2] + 40));
    EXPECT_EQ(sources.ContentOf("a.blp")->size(), Data().size());
    EXPECT_BYTES(sources.Text("a.blp@/chunks/0..2"), Data().substr(0, 32768));
    EXPECT_HAS(sources.Text("a.blp@/chunks/4"), "DATA_LOSS");
  }
  sources.Put("a.blp", Blp(Data(), {.version = 1}).file.substr(0, 9000));
  EXPECT_TRUE(absl::IsDataLoss(sources.ContentOf("a.blp")->failure()));
}

TEST(Blp, ClaimedChunkCountIsNotAllocated) {
  TestSources sources;
  const std::string file = Blp(Data(), {.offsets = false}).file;
  EXPECT_HAS(sources.TextOf("a.blp", Flipped(file, 21)), "over the limit");
  sources.Put("a.blp", Flipped(file, 18, 4));
  EXPECT_LT(sources.List("a.blp@/chunks")->size(), 5000);
}

TEST(Blp, ArrayGetsTheHeaderThatNumpyWrites) {
  TestSources sources;
  const std::string data(48, 'x');
  sources.Put(
      "a.blp",
      Blp(data,
          {.metadata =
               R"({"dtype":[["t","<i8"],["p",[["x","<f4",[2]]]]],"shape":[3],"order":"C","container":"numpy"})"})
          .file);
  const std::string npy = sources.Text("a.blp@/array.npy");
  EXPECT_HAS(npy,
             "{'descr': [('t', '<i8'), ('p', [('x', '<f4', (2,))])], 'fortran_order': False, "
             "'shape': (3,), }");
  EXPECT_EQ(npy.substr(127), "\n" + data);
  sources.Put("a.blp", Blp(data, {.metadata = R"({"unit":"m"})"}).file);
  EXPECT_HAS(sources.Text("a.blp@/array.npy"), "NOT_FOUND");
  EXPECT_HAS(sources.Text("a.blp@/info.json"), R"("metadata":{"unit":"m"})");
}

TEST(BlpMetadata, ThatFailsItsChecksumCostsOnlyItself) {
  constexpr size_t kStartOfMetadata = 64;
  const std::string file = Blp("data", {.metadata = R"({"a":1})"}).file;
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.blp", Flipped(file, kStartOfMetadata + 2)), "data");
  EXPECT_HAS(sources.Verify("a.blp").AsText(), "its metadata does not match");
}

TEST(BlpMetadata, ThatIsNoJsonIsNamedInInfo) {
  TestSources sources;
  EXPECT_EQ(sources.TextOf("a.blp", Blp("data", {.metadata = R"({"a":NaN})"}).file), "data");
  EXPECT_HAS(sources.Text("a.blp@/info.json"), R"("metadata_error":)");
}

TEST(Blp, HeaderThatCountsNoChunksButSizesOneIsDamage) {
  constexpr size_t kChunkCountField = 16;
  EXPECT_HAS(TestSources().TextOf("a.blp", Flipped(Blp("data").file, kChunkCountField)),
             "its header has no chunks");
}

TEST(Blp, LargeChunkWithABlockOutsideItIsDamage) {
  constexpr size_t kTopOfFirstBlockStart = 16 + 3;
  const std::string data = TextLines(9 * kMiB, 4);
  const Fixture blp = Blp(data, {.chunk_size = data.size(), .checksum = DigestKind::kNone});
  EXPECT_HAS(
      TestSources({.cache_size = 2 * kMiB})
          .TextOf("a.blp", Flipped(blp.file, blp.frame_offsets[0] + kTopOfFirstBlockStart, 6)),
      "a block starts outside it");
}

}  // namespace
}  // namespace framefs::test
