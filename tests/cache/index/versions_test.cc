#include "cache/trees.h"
#include "fs/extras/extras.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(SourceSnapshot, GivesItsOwnVersionOrAnError) {
  TestSources sources;
  const Fixture first = Zstd(Cut(TextLines(400'000, 1), 10'000));
  sources.Put("a.zst", first.file);
  const SlicedContent content = *sources.ContentOf("a.zst");
  AppendToFile(sources.folder() / "a.zst", ZstdFrame("more"));
  EXPECT_EQ(*sources.Read(content, 0, 10), first.view.substr(0, 10));
  WriteFile(sources.folder() / "a.zst", Zstd(Cut(TextLines(800'000, 2), 10'000)).file);
  EXPECT_TRUE(absl::IsAborted(sources.Read(content, 200'000, 10).status()));
}

TEST(VersionCache, FileEmptiedAfterItsProbeIsNoEmptyView) {
  TestSources sources;
  sources.Put("a.zst", ZstdFrame("text"));
  const DetectedFile probed = *Detect(sources.engine(), "a.zst", WorkAllowance::Unlimited());
  WriteFile(sources.folder() / "a.zst", "");
  const IndexedVersionPtr version =
      *sources.engine().versions.Open("a.zst", probed, *probed.format, WorkAllowance::Unlimited());
  EXPECT_TRUE(absl::IsAborted(OpenContainer(sources.engine(), version).GetView().status()));
}

// A request may still hold the cut version when another has indexed the whole one.
TEST(VersionCache, CutFileEndsCleanlyOnlyIfAShorterVersionWasWhole) {
  TestSources sources;
  const std::string frame = ZstdFrame(TextLines(10'000, 1));
  const auto version_after_appending = [&](const std::string& bytes) {
    AppendToFile(sources.folder() / "a.zst", bytes);
    const std::unique_ptr<OpenContainer> container = *sources.Open("a.zst");
    EXPECT_TRUE(container->GetView().ok());
    return container->version();
  };
  const IndexedVersionPtr never_whole = version_after_appending(frame + frame.substr(0, 100));
  const IndexedVersionPtr whole = version_after_appending(frame.substr(100));
  const IndexedVersionPtr cut_again = version_after_appending(frame.substr(0, 100));
  EXPECT_FALSE(IsInMidWrite(*never_whole));
  EXPECT_FALSE(IsInMidWrite(*whole));
  EXPECT_TRUE(IsInMidWrite(*cut_again));
}

TEST(VersionCache, GrownLogHasOnlyItsNewBlocksIndexed) {
  TestSources sources;
  const Fixture log = Hplog(ServerLog(6000, kNanosPerSecond), {.closed = false});
  sources.Put("a.hplog", log.file.substr(0, log.frame_offsets[198] + 7));
  const uint64_t shorter = sources.ContentOf("a.hplog")->size();
  AppendToFile(sources.folder() / "a.hplog", log.file.substr(log.frame_offsets[198] + 7));
  EXPECT_LT(shorter, sources.ContentOf("a.hplog")->size());
  EXPECT_EQ(sources.engine().stats.bytes_decoded.value(), log.view.size());
  EXPECT_BYTES(sources.Text("a.hplog"), log.view);
}

}  // namespace
}  // namespace framefs::test
