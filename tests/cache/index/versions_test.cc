#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(Snapshot, GivesItsOwnVersionOrAnError) {
  Shelf shelf;
  const Fixture first = Zstd(Cut(TextLines(400'000, 1), 10'000));
  shelf.Put("a.zst", first.file);
  const Content content = *shelf.ContentOf("a.zst");
  AppendToFile(shelf.folder() / "a.zst", ZstdFrame("more"));
  EXPECT_EQ(*shelf.Read(content, 0, 10), first.view.substr(0, 10));
  WriteFile(shelf.folder() / "a.zst", Zstd(Cut(TextLines(800'000, 2), 10'000)).file);
  EXPECT_TRUE(absl::IsAborted(shelf.Read(content, 200'000, 10).status()));
}

TEST(VersionCache, FileEmptiedAfterItsProbeIsNoEmptyView) {
  Shelf shelf;
  shelf.Put("a.zst", ZstdFrame("text"));
  const Identity probed =
      *shelf.engine().detector.Identify("a.zst", Generation::kFirst, Allowance::Unlimited());
  WriteFile(shelf.folder() / "a.zst", "");
  const VersionPtr version =
      *shelf.engine().versions.Open("a.zst", probed.stat, *probed.format, Allowance::Unlimited());
  EXPECT_TRUE(absl::IsAborted(OpenContainer(shelf.engine(), version).GetView().status()));
}

TEST(VersionCache, GrownLogHasOnlyItsNewBlocksIndexed) {
  Shelf shelf;
  const Fixture log = Hplog(ServerLog(6000, kNanosPerSecond), {.closed = false});
  shelf.Put("a.hplog", log.file.substr(0, log.frame_offsets[198] + 7));
  const uint64_t shorter = shelf.ContentOf("a.hplog")->size();
  AppendToFile(shelf.folder() / "a.hplog", log.file.substr(log.frame_offsets[198] + 7));
  EXPECT_LT(shorter, shelf.ContentOf("a.hplog")->size());
  EXPECT_EQ(shelf.engine().stats.bytes_decoded.value(), log.view.size());
  EXPECT_BYTES(shelf.Text("a.hplog"), log.view);
}

}  // namespace
}  // namespace framefs::test
