#include <filesystem>
#include <map>
#include <thread>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "cache/index/index_codec.h"
#include "formats/core/digest.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class SavedIndex : public testing::Test {
 protected:
  void SetUp() override { sources_.Put("a.hplog", log_.file); }

  // Whether a new mount has to decode the log to learn its size.
  bool IsRebuilt(const std::string& name = "a.hplog") {
    sources_.Restart();
    EXPECT_EQ(sources_.ContentOf(name)->size(), log_.view.size());
    return sources_.engine().stats.bytes_decoded.value() > 0;
  }

  void InIndexDir(const std::string& command) {
    ASSERT_EQ(Shell("cd " + home_ / "a/b && " + command).status, 0);
  }

  const TempFolder home_;
  const Fixture log_ = Hplog(ServerLog(3000, kNanosPerSecond));
  TestSources sources_{{.threads = 2, .index_dir = home_ / "a/b"}};
};

TEST_F(SavedIndex, SurvivesARemountAndARenameButNotAChange) {
  EXPECT_TRUE(IsRebuilt());
  EXPECT_FALSE(IsRebuilt());
  InIndexDir("test $(stat -c %a .) = 700");
  const std::string renamed = sources_.folder() / "b.hplog";
  std::filesystem::rename(sources_.folder() / "a.hplog", renamed);
  EXPECT_FALSE(IsRebuilt("b.hplog"));
  const auto time = std::filesystem::last_write_time(renamed);
  WriteFile(renamed, Flipped(log_.file, 40));
  std::filesystem::last_write_time(renamed, time);
  EXPECT_TRUE(IsRebuilt("b.hplog"));
}

TEST_F(SavedIndex, LogThatIsClosedWhileInUseIsSaved) {
  sources_.Put("a.hplog", log_.file.substr(0, log_.frame_offsets[50]));
  ASSERT_TRUE(sources_.ContentOf("a.hplog").ok());
  AppendToFile(sources_.folder() / "a.hplog", log_.file.substr(log_.frame_offsets[50]));
  ASSERT_TRUE(sources_.ContentOf("a.hplog").ok());
  EXPECT_FALSE(IsRebuilt());
}

TEST_F(SavedIndex, BadOneIsRebuilt) {
  EXPECT_TRUE(IsRebuilt());
  for (const char* harm :
       {"truncate -s -1 $f", ": >$f", "printf x | dd of=$f bs=1 seek=40 conv=notrunc",
        "printf '\\5' | dd of=$f bs=1 seek=8 conv=notrunc", "rm $f; mkfifo $f"}) {
    InIndexDir(absl::StrCat("for f in *; do ", harm, "; done"));
    EXPECT_TRUE(IsRebuilt()) << harm;
    EXPECT_FALSE(IsRebuilt()) << harm;
  }
}

TEST_F(SavedIndex, FrameOfAnotherSizeThanItSaysIsAnError) {
  const IndexedVersionPtr version = (*sources_.Open("a.hplog"))->version();
  const LayoutPtr layout = *(*sources_.Open("a.hplog"))->GetLayout();
  sources_.SaveAsIndex(
      *version,
      "sizes:", EncodeSizes(*layout, std::vector<FrameSize>(log_.frame_offsets.size(), {100})));
  EXPECT_HAS(sources_.Text("a.hplog"), "block 0: it does not decode to the expected 100 bytes");
}

TEST_F(SavedIndex, DamagePastWhereItEndsTheViewIsReportedWithoutARange) {
  sources_.Put("a.hplog", Flipped(log_.file, log_.frame_offsets[6] - 10));
  Layout layout = **(*sources_.Open("a.hplog"))->GetLayout();
  layout.stop = {.frame = 2, .cause = "it ends early"};
  sources_.SaveAsIndex(*(*sources_.Open("a.hplog"))->version(), "layout", EncodeLayout(layout));
  sources_.Restart();
  const Findings findings = sources_.Verify("a.hplog").findings;
  ASSERT_EQ(findings.problems.size(), 2);
  EXPECT_HAS(findings.problems[0].message, "block 5");
  EXPECT_FALSE(findings.problems[0].range.has_value());
}

TEST(IndexStore, UnusableFolderWarnsOnce) {
  TestSources sources({.index_dir = "/dev/null/indexes", .saves_cheap_indexes = true});
  for (const char* name : {"a.zst", "b.zst"})
    EXPECT_EQ(sources.TextOf(name, ZstdFrame(name)), name);
  ASSERT_EQ(sources.warnings().size(), 1);
  EXPECT_HAS(sources.warnings()[0], "index_dir");
}

// Every format version has the same magic, place of the version, key, extension and checksum.
TEST_F(SavedIndex, FolderOfOlderFormatsGivesRightAnswersAndIsEvictedInTime) {
  const std::string folder = home_ / "a/b/";
  const auto as_version = [](std::string entry, char version) {
    entry[8] = version;
    entry.resize(entry.size() - sizeof(uint64_t));
    AppendLe(entry, QuickHash(AsBytes(entry)));
    return entry;
  };
  IndexedVersionPtr version = (*sources_.Open("a.hplog"))->version();
  const LayoutPtr layout = *(*sources_.Open("a.hplog"))->GetLayout();
  sources_.SaveAsIndex(
      *version,
      "sizes:", EncodeSizes(*layout, std::vector<FrameSize>(log_.frame_offsets.size(), {100})));
  const std::string path =
      folder + absl::BytesToHexString(AsText(version->KeyOf("sizes:"))) + ".idx";
  version.reset();  // A version must not outlive its engine.
  const std::string wrong = ReadFile(path);
  for (const char format : {'\1', '\2', '\3', '\4'}) {
    WriteFile(path, as_version(wrong, format));
    sources_.Restart();
    // Only the version keeps the wrong sizes from being used.
    EXPECT_EQ(sources_.Text("a.hplog") == log_.view, format < 4) << int{format};
  }

  InIndexDir("rm *");
  for (const char format : {'\1', '\2', '\3'})
    WriteFile(absl::StrCat(folder, std::string(31, 'f'), int{format}, ".idx"),
              as_version(wrong, format));
  InIndexDir("touch -d '1 hour ago' *");
  IndexStore store(folder, nullptr, 64 * kKiB);
  store.Save({0}, {}, StringSource("payload"));
  InIndexDir("test $(ls fff* | wc -l) = 3");
  for (uint8_t i = 1; i < 16; ++i) store.Save({i}, {}, StringSource("payload"));
  InIndexDir("! ls fff*");
}

// A change that fails this needs a new format version, or a new name for the layout.
TEST(IndexStore, VersionFourKeepsItsLayoutOnDisk) {
  const TempFolder folder;
  IndexStore(folder.path(), nullptr)
      .Save({9}, {1, 2, 3, 4}, StringSource(EncodeLayout({{{1, 2, 3, 4}}, "d", "f"})));
  EXPECT_EQ(Shell("cat " + folder / "* | od -An -v -tx1 | tr -d ' \\n'").output,
            "4652414d454653490400000009000000000000000000000000000000010000000000000002000000"
            "00000000030000000000000004000000000000000000000000000000000000000000000000000000"
            "00010000006401000000660100000000000000020000000000000003000000000000000400000000"
            "0000008bf35cee14bca0b2");
}

TEST(IndexStore, PrunesByLastUseAndOnlyItsOwnFiles) {
  const TempFolder folder;
  WriteFile(folder / "notes.idx", std::string(kMiB, 'x'));
  IndexStore store(folder.path(), nullptr, 64 * kKiB);
  store.Save({0}, {}, StringSource("payload"));
  store.Save({1}, {}, StringSource("payload"));
  ASSERT_EQ(Shell("cd " + folder.path() + "; touch -d -2hours 00*; touch -d -1hour 01*").status, 0);
  EXPECT_TRUE(store.Load({0}));
  for (uint8_t i = 2; i < 16; ++i) store.Save({i}, {}, StringSource("payload"));
  EXPECT_TRUE(store.Load({0}));
  EXPECT_FALSE(store.Load({1}));
  EXPECT_EQ(Shell("ls " + folder.path() + " | wc -l").output, "16\n");
  EXPECT_EQ(ReadFile(folder / "notes.idx").size(), kMiB);
}

TEST(IndexStore, QueryBudgetCountsEachEntryOnceHoweverOftenItIsUsed) {
  const TempFolder folder;
  IndexStore store(folder.path(), nullptr, 64 * kKiB);
  for (uint8_t i = 0; i < 5; ++i) store.Save({i}, {}, StringSource("payload"));
  ASSERT_EQ(Shell("touch -d -1hour " + folder / "*").status, 0);
  for (int query = 0; query < 2; ++query) {
    IndexStore::QueryBudget budget(store);
    for (int round = 0; round < 3; ++round) {
      for (uint8_t i = 0; i < 5; ++i) EXPECT_TRUE(store.Load({i}));
      for (uint8_t i = 3; i < 10; ++i) store.Save({i}, {}, StringSource("payload"));
      // Some filesystems keep only whole seconds.
      ASSERT_EQ(Shell("touch -d @$(date +%s) " + folder / "*").status, 0);
    }
    EXPECT_EQ(budget.CapacityNeeded(), std::nullopt);
    // Each takes a block of 4 KiB, and 15 blocks are kept.
    EXPECT_TRUE(budget.HasRoomFor(5, 0));
    EXPECT_FALSE(budget.HasRoomFor(6, 0));
  }
}

// Label: threads
TEST(IndexStore, ConcurrentWritersNeverShowHalfAFile) {
  const TempFolder folder;
  std::vector<std::jthread> mounts;
  for (const char letter : {'a', 'b', 'c'}) {
    mounts.emplace_back([&, letter] {
      IndexStore store(folder.path(), nullptr);
      for (int i = 0; i < 100; ++i) {
        store.Save({1}, {}, StringSource(std::string(100'000, letter)));
        const std::optional<IndexStore::Entry> entry = store.Load({1});
        EXPECT_EQ(entry ? entry->payload->size() : 0, 100'000);
      }
    });
  }
}

TEST_F(SavedIndex, HalfWrittenOneIsDeletedOnceItsWriterMustBeGone) {
  EXPECT_TRUE(IsRebuilt());
  InIndexDir(R"(name=$(ls | grep -E '^[0-9a-f]{32}' | head -n 1); rm $name
                touch -d '2 days ago' $name.01.tmp; touch $name.02.tmp)");
  sources_.Put("b.hplog", log_.file);
  EXPECT_TRUE(IsRebuilt("b.hplog"));
  InIndexDir("! ls *.01.tmp && ls *.02.tmp");
}

}  // namespace
}  // namespace framefs::test
