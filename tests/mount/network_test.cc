// On a source whose every request waits, framefs keeps many in flight, and fetches little more than
// it needs.
#include <set>

#include "cache/base/timing.h"
#include "tests/fixtures/zip.h"
#include "tests/mount/mount_test.h"
#include "tests/mount/slow_source.h"
#include "tests/support/clock.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
class Network : public MountTest {
 protected:
  static constexpr uint64_t kBundles = 30;

  void SetUp() override { clock_.SettleFiles(); }
  void TearDown() override {
    if (source_) source_->Release();
    Unmount();
  }

  // Both the source and the mount start with nothing cached.
  SlowSource& MountAfresh(const std::string& options = "") {
    Unmount();
    source_.reset();
    source_ = std::make_unique<SlowSource>(top_ / "src", top_ / "slow");
    Mount(options, "slow");
    return *source_;
  }

  // Returns their stored size.
  uint64_t PutBundles(size_t operations) {
    uint64_t size = 0;
    for (uint64_t number = 1; number <= kBundles; ++number) {
      const std::string file = Bundle(number, operations).file;
      Put(absl::StrCat(100 + number, ".zst"), file);
      size += file.size();
    }
    return size;
  }

  const TestClock clock_;
  std::unique_ptr<SlowSource> source_;
};

TEST_F(Network, ListingSizesBundlesSideBySideAndByTheirHeaders) {
  const uint64_t stored = PutBundles(4000);
  const SlowSource& source = MountAfresh();
  Output("ls mnt");
  EXPECT_EQ(Counted("bytes_read"), 0) << "plain ls indexes nothing";
  EXPECT_HAS(Output("ls -l mnt"), absl::StrCat(Bundle(kBundles, 4000).view.size()));
  EXPECT_LT(source.round_trips(), 8 * kBundles);
  EXPECT_LT(source.bytes_fetched(), stored / 2);
}

TEST_F(Network, ListingWithSavedIndexesTakesFewRoundTrips) {
  PutBundles(4000);
  MountAfresh();
  Output("ls -l mnt");
  const SlowSource& source = MountAfresh();
  Output("ls -l mnt");
  EXPECT_EQ(Counted("indexes_built"), 0);
  EXPECT_LT(source.round_trips(), 3 * kBundles);
  EXPECT_LT(source.missing_names(), kBundles / 2);
}

TEST_F(Network, FirstReadOfBundlesFetchesThemWholeInsteadOfHeaderByHeader) {
  constexpr size_t kFramesOfEach = 100;
  PutBundles(100 * kFramesOfEach);
  const SlowSource& source = MountAfresh();
  EXPECT_EQ(Output("cat mnt/* | cksum"), Output("zstd -dc src/* | cksum"));
  EXPECT_LT(source.reads(), kBundles * kFramesOfEach / 2);
}

TEST_F(Network, QueryOpensItsFilesSideBySide) {
  PutBundles(100);
  const SlowSource& source = MountAfresh("threads=2");
  EXPECT_EQ(Output("wc -l <mnt/@/find/nullified=false.jsonl"), absl::StrCat(100 * kBundles, "\n"));
  EXPECT_GE(source.most_opens_at_once(), 4);
}

TEST_F(Network, WalkOverHeadersReadsAheadInsteadOfHopping) {
  constexpr size_t kChunks = 300;
  const XorbFixture xorb = Xorb(Cut(RandomBytes(kChunks * 60'000, 1), 60'000));
  Put("a.xorb", xorb.file);
  const SlowSource& source = MountAfresh();
  EXPECT_EQ(StatOf("a.bin").st_size, xorb.view.size());
  EXPECT_LT(source.round_trips(), kChunks / 3);
  EXPECT_BYTES(Get("a.bin"), xorb.view);
}

TEST_F(Network, RandomReadFetchesAboutOneFrame) {
  constexpr uint64_t kFrame = 64 * kKiB;
  const Fixture file = SeekableZstd(Cut(RandomBytes(400 * kFrame, 1), kFrame));
  Put("a.zst", file.file);
  // Sizing may fetch the whole file, so the reads get a source that has nothing cached.
  MountAfresh();
  EXPECT_EQ(StatOf("a").st_size, file.view.size());
  for (const uint64_t frames_apart : {153U, 5U}) {
    const SlowSource& source = MountAfresh("direct_io");
    const Fd view(open(InMount("a").c_str(), O_RDONLY | O_CLOEXEC));
    constexpr uint64_t kReads = 20;
    for (uint64_t i = 1; i <= kReads; ++i) {
      const uint64_t offset = i * frames_apart % 400 * kFrame + 5;
      std::string bytes(100, '\0');
      EXPECT_TRUE(ReadAt(view.get(), offset, AsMutableBytes(bytes)).ok());
      EXPECT_EQ(bytes, file.view.substr(offset, bytes.size()));
    }
    EXPECT_GE(source.bytes_fetched(), kReads * kFrame);
    EXPECT_LT(source.bytes_fetched(), kReads * 2 * kFrame) << frames_apart;
  }
}

TEST_F(Network, HeadersThatASeekTableListsAreFetchedSideBySide) {
  constexpr uint64_t kFrames = 60;
  constexpr uint64_t kFrame = 600 * kKiB;
  const Fixture file = SeekableZstd(Cut(RandomBytes(kFrames * kFrame, 1), kFrame));
  Put("a.zst", file.file);
  const SlowSource& source = MountAfresh();
  EXPECT_EQ(StatOf("a").st_size, file.view.size());
  EXPECT_LT(source.round_trips(), kFrames * 2 / 3);
  EXPECT_LT(source.bytes_fetched(), file.file.size() / 10);
}

TEST_F(Network, ZipFileIsListedByItsDirectoryAndAMemberFetchesLittleMoreThanItself) {
  constexpr uint64_t kLinks = 50;
  constexpr uint64_t kSlack = 64 * kKiB;
  std::vector<ZipMember> members;
  for (uint64_t i = 0; i < 2000; ++i) {
    members.push_back({absl::StrCat("small/", i), RandomBytes(5000, i)});
    if (i % (2000 / kLinks) == 0)
      members.push_back(
          {.name = absl::StrCat("link/", i), .data = "x", .attributes = 0120777U << 16});
    if (i % 500 == 0)
      members.push_back({absl::StrCat(i), RandomBytes(i % 1000 == 0 ? 6 * kMiB : 2 * kMiB, i),
                         i < 1000 ? uint16_t{8} : uint16_t{0}});
  }
  const std::string archive = ZipFile(members);
  Put("a.zip", archive);
  clock_.SettleFiles();
  const SlowSource& source = MountAfresh();
  Output("ls -lR mnt/a.zip@/files");
  const uint64_t directory_size =
      archive.size() - archive.rfind("PK\1\2", archive.size() - 2000 * 56);
  EXPECT_LT(source.bytes_fetched(), directory_size + kLinks * 8 * kKiB + 2 * kSlack);
  EXPECT_LT(source.round_trips(), kLinks / 2);
  for (const std::string name : {"small/777", "0", "500", "1000", "1500"}) {
    const uint64_t bytes_before = source.bytes_fetched();
    const uint64_t trips_before = source.round_trips();
    const std::string& data = std::ranges::find(members, name, &ZipMember::name)->data;
    EXPECT_BYTES(Get("a.zip@/files/" + name), data);
    EXPECT_LT(source.bytes_fetched() - bytes_before, data.size() + kSlack) << name;
    EXPECT_LT(source.round_trips() - trips_before, 4 + data.size() / (256 * kKiB)) << name;
  }
  const uint64_t trips_before = source.round_trips();
  Output("find mnt/a.zip@/files/small -type f -exec cat {} + >/dev/null");
  EXPECT_LT(source.round_trips() - trips_before, 200) << "a scan fetches ahead";
}

TEST_F(Network, SlowFileHoldsUpNoOther) {
  const Fixture bundle = Bundle(1, 5000);
  for (const char* const name : {"a.zst", "b.zst", "held.zst", "z.zst"}) Put(name, bundle.file);
  // It stalls either at the first bytes, which tell the file's format, or after them.
  for (const bool was_listed : {false, true}) {
    SlowSource& source = MountAfresh();
    if (was_listed) Output("ls mnt");
    source.Hold();
    Process waiting("cat " + InMount("held") + " >" + top_ / "out");
    ASSERT_TRUE(Eventually([&] { return source.held_reads() > 0; }));
    // A caller that waits for the folder's lock cannot be killed, so it runs in the background.
    Process others("cd " + top_.path() + "; ls mnt >names && cat mnt/a mnt/b mnt/z >others");
    EXPECT_TRUE(Eventually([&] { return !others.IsRunning(); })) << was_listed;
    source.Release();
    EXPECT_EQ(others.Wait() + waiting.Wait(), 0);
    EXPECT_EQ(ReadFile(top_ / "names"), "a\nb\nheld\nz\n");
    EXPECT_BYTES(ReadFile(top_ / "others"), bundle.view + bundle.view + bundle.view);
    EXPECT_BYTES(ReadFile(top_ / "out"), bundle.view);
  }
}

class NetworkWithNewFiles : public Network {
 protected:
  void SetUp() override {}
};

// Until a file has settled, a known version of it is checked against its bytes.
TEST_F(NetworkWithNewFiles, LookupOfAKnownFileThatStallsHoldsUpNoOther) {
  Put("held.log.zst", ZstdFrame(Requests(0, 10)));
  Put("other", "text");
  source_ =
      std::make_unique<SlowSource>(top_ / "src", top_ / "slow", SlowSource::Manner::kLikeSshfs);
  Mount("", "slow");
  Output("cat mnt/@/find/id=r0.jsonl");
  std::this_thread::sleep_for(2 * timing::kBetweenLooks);
  source_->Hold();
  Process waiting("stat " + InMount("held.log") + " >/dev/null");
  ASSERT_TRUE(Eventually([&] { return source_->held_reads() > 0; }));
  Process other("stat " + InMount("other") + " >/dev/null");
  EXPECT_TRUE(Eventually([&] { return !other.IsRunning(); }));
  source_->Release();
  EXPECT_EQ(other.Wait() + waiting.Wait(), 0);
}

TEST_F(Network, FilesThatStallAreProbedSideBySide) {
  constexpr int kStalled = 8;
  for (int i = 0; i < kStalled; ++i) Put(absl::StrCat("held", i, ".zst"), ZstdFrame("text"));
  SlowSource& source = MountAfresh();
  source.StopWaiting();
  source.Hold();
  Process listing("ls " + InMount("") + " >/dev/null");
  // If they came one by one, each count would last for as long as a listing waits for a file.
  std::set<int> counts_seen;
  EXPECT_TRUE(Eventually([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(timing::kProbeWait) / 4);
    return *counts_seen.insert(source.held_reads()).first == kStalled;
  }));
  EXPECT_LT(counts_seen.size(), kStalled);
  source.Release();
  EXPECT_EQ(listing.Wait(), 0);
}

TEST_F(Network, FilesThatAreDecodedSideBySideKeepToTheMemoryBound) {
  const std::string lines = Requests(0, 15'000);
  Put("0.zst", ZstdFrame(lines) + ZstdFrame(lines));
  Put("g0.gz", GzipMember(lines + lines));
  Output("for i in $(seq 24); do cp src/0.zst src/$i.zst; cp src/g0.gz src/g$i.gz; done");
  MountAfresh("all_formats,cache_size=16M");
  Output("ls -l mnt");
  EXPECT_EQ(Output("wc -l <mnt/@/find/id=r1.jsonl"), "100\n");
  EXPECT_TRUE(!MemoryIsMeasurable() || DaemonStatus("VmHWM") < (16 + 96) * kKiB)
      << DaemonStatus("VmHWM");
}

}  // namespace
}  // namespace framefs::test
