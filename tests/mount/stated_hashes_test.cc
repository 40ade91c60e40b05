// Files whose frames have no checksum, but which state a hash of the whole.
#include <zstd.h>

#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using StatedHashes = MountTest;

// The bundle with one bit of this frame flipped, such that zstd notices nothing.
std::string WithUnnoticedFlip(const Fixture& bundle, size_t frame) {
  std::string decoded(bundle.view.size(), '\0');
  for (size_t at = bundle.frame_offsets[frame] + 100;; ++at) {
    std::string file = Flipped(bundle.file, at);
    const size_t size = ZSTD_decompress(decoded.data(), decoded.size(), file.data(), file.size());
    if (size == decoded.size() && decoded != bundle.view) return file;
  }
}

TEST_F(StatedHashes, FlippedBundleGivesNoByteButThroughPartial) {
  const Fixture bundle = Bundle(1, 500, BundleWriter::kGo);
  const std::string flipped = WithUnnoticedFlip(bundle, 2);
  Put("flipped.jsonl.zst", flipped);
  Put("joined.jsonl.zst", flipped + ZstdFrame("more\n"));
  Put("trailed.jsonl.zst", flipped + "bytes that are no frame");
  Mount();
  EXPECT_EQ(StatOf("flipped.jsonl").st_size, bundle.view.size());
  EXPECT_HAS(Get("flipped.jsonl@/info.json"), "content_hash");
  EXPECT_EQ(Counted("bytes_decoded"), 0);
  for (const std::string name : {"flipped.jsonl", "joined.jsonl", "trailed.jsonl"}) {
    EXPECT_EQ(ErrorOf(name), EIO) << name;
    EXPECT_EQ(ErrorOf(name + "@/ops/0.json"), EIO) << name;
    EXPECT_EQ(TryRead(InMount(name + "@/find/did~.jsonl")).bytes, "") << name;
    EXPECT_GE(Get(name + "@/partial").size(), bundle.view.size()) << name;
  }
  EXPECT_HAS(Get("@/errors.log"), "flipped.jsonl.zst: content_hash is ");
  for (const auto& [command, status] : {std::pair("cat src/flipped*", 1), {"find src did~", 2}}) {
    const Ran ran = Run(absl::StrCat("framefs ", command, " -o index_dir=idx 2>/dev/null"));
    EXPECT_EQ(ran.status, status) << command;
    EXPECT_EQ(ran.output, "") << command;
  }
}

TEST_F(StatedHashes, GarbledStartIsNotTakenForAFileOfAnotherKind) {
  const Fixture bundle = Bundle(1, 100, BundleWriter::kGo);
  const size_t size = bundle.file.size() - bundle.frame_offsets[0];
  // A frame's header, and that of its one block, take 10 bytes.
  const std::string garbled = ZstdFrame(RandomBytes(size - 10, 1), {.checksum = false});
  ASSERT_EQ(garbled.size(), size);
  Put("bundle/a.zst", bundle.file.substr(0, bundle.frame_offsets[0]) + garbled);
  const XorbFixture xorb = Xorb({bundle.view}, XorbFooter::kNone, {0});
  Put("xorb/" + xorb.hash, std::string(xorb.file).replace(100, 1, 1, '\0'));
  for (const std::string folder : {"bundle", "xorb"}) {
    const Ran ran = Run("framefs find -o index_dir=idx src/" + folder + " did~");
    EXPECT_EQ(ran.status, 2) << folder;
    EXPECT_HAS(ran.output, "but the data gives");
  }
}

TEST_F(StatedHashes, FlippedXorbGivesNoByteAlsoThroughAShard) {
  const XorbFixture xorb = Xorb({"one", "two"});
  const ShardFixture shard = Shard({{{&xorb, 0, 2}}});
  Put(xorb.hash, Flipped(xorb.file, 9));
  Put("s.mdb", shard.file);
  Mount();
  EXPECT_EQ(ErrorOf(xorb.hash + ".bin"), EIO);
  EXPECT_EQ(ErrorOf(xorb.hash + ".bin@/chunks/1"), EIO);
  EXPECT_EQ(ErrorOf("s.mdb@/files/" + shard.hashes[0]), EIO);
  EXPECT_EQ(ErrorOf(xorb.hash + ".bin@/source"), 0);
}

TEST_F(StatedHashes, CutOrUndecodableFrameFailsAlone) {
  const Fixture bundle = Bundle(1, 2000, BundleWriter::kGo);
  Put("cut.zst", bundle.file.substr(0, bundle.frame_offsets[15]));
  Put("broken.zst", std::string(bundle.file).replace(bundle.frame_offsets[15] + 7, 20, 20, '\xff'));
  Put("joined.zst", bundle.file + Bundle(2, 1, BundleWriter::kGo).file);
  Mount();
  for (const std::string name : {"cut", "broken"}) {
    const ReadOutcome read = TryRead(InMount(name));
    EXPECT_EQ(read.error, EIO) << name;
    EXPECT_TRUE(bundle.view.starts_with(read.bytes) && read.bytes.size() > bundle.view.size() / 2)
        << name;
  }
  EXPECT_BYTES(Get("joined"), bundle.view + Bundle(2, 1).view);
}

TEST_F(StatedHashes, HashIsCheckedOnce) {
  const Fixture bundle = Bundle(1, 5000, BundleWriter::kGo);
  Put("a.zst", bundle.file);
  for (const bool is_first : {true, false}) {
    Mount();
    EXPECT_EQ(Output("head -c 10 mnt/a"), bundle.view.substr(0, 10));
    EXPECT_EQ(Counted("bytes_decoded") >= bundle.view.size(), is_first);
    Unmount();
  }
}

TEST_F(StatedHashes, VerifyOptionReachesQueriesThatSavedFiltersWouldAnswer) {
  Put("000001.jsonl.zst", Bundle(1, 500).file);
  Put("plc_bundles.json", Catalog({Bundle(2, 500)}));
  const std::string find = "framefs find src --count did=none -o index_dir=idx";
  EXPECT_EQ(Run(find).status, 1);
  const Ran verified = Run(find + ",verify");
  EXPECT_EQ(verified.status, 2);
  EXPECT_HAS(verified.output, "content_hash in plc_bundles.json");
}

TEST_F(StatedHashes, VerifyOptionReachesAResultThatTheMountHasKept) {
  Put("000001.jsonl.zst", Bundle(1, 500).file);
  Put("plc_bundles.json", Catalog({Bundle(1, 500)}));
  Mount("verify");
  const std::string query = "000001.jsonl@/find/did~.jsonl";
  EXPECT_EQ(ErrorOf(query), 0);
  Put("plc_bundles.json", Catalog({Bundle(2, 500)}));
  EXPECT_TRUE(Eventually([&] { return ErrorOf(query) == EIO; }));
}

}  // namespace
}  // namespace framefs::test
