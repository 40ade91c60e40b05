#include <filesystem>
#include <thread>

#include "cache/index_codec.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class SavedIndex : public testing::Test {
 protected:
  void SetUp() override { shelf_.Put("a.hplog", log_.file); }

  // Whether a new mount has to decode the log to learn its size.
  bool IsRebuilt(const std::string& name = "a.hplog") {
    shelf_.Restart();
    EXPECT_EQ(shelf_.ContentOf(name)->size(), log_.view.size());
    return shelf_.engine().stats.bytes_decoded.value() > 0;
  }

  void InIndexDir(const std::string& command) {
    ASSERT_EQ(Shell("cd " + home_ / "a/b && " + command).status, 0);
  }

  const TempFolder home_;
  const Fixture log_ = Hplog(ServerLog(3000, kNanosPerSecond));
  Shelf shelf_{{.threads = 2, .index_dir = home_ / "a/b"}};
};

TEST_F(SavedIndex, SurvivesARemountAndARenameButNotAChange) {
  EXPECT_TRUE(IsRebuilt());
  EXPECT_FALSE(IsRebuilt());
  InIndexDir("test $(stat -c %a .) = 700");
  const std::string renamed = shelf_.folder() / "b.hplog";
  std::filesystem::rename(shelf_.folder() / "a.hplog", renamed);
  EXPECT_FALSE(IsRebuilt("b.hplog"));
  const auto time = std::filesystem::last_write_time(renamed);
  WriteFile(renamed, Flipped(log_.file, 40));
  std::filesystem::last_write_time(renamed, time);
  EXPECT_TRUE(IsRebuilt("b.hplog"));
}

TEST_F(SavedIndex, LogThatIsClosedWhileInUseIsSaved) {
  shelf_.Put("a.hplog", log_.file.substr(0, log_.frame_offsets[50]));
  ASSERT_TRUE(shelf_.ContentOf("a.hplog").ok());
  AppendToFile(shelf_.folder() / "a.hplog", log_.file.substr(log_.frame_offsets[50]));
  ASSERT_TRUE(shelf_.ContentOf("a.hplog").ok());
  EXPECT_FALSE(IsRebuilt());
}

TEST_F(SavedIndex, BadOneIsRebuilt) {
  EXPECT_TRUE(IsRebuilt());
  for (const char* harm :
       {"truncate -s -1 $f", ": >$f", "printf x | dd of=$f bs=1 seek=40 conv=notrunc",
        "printf '\\2' | dd of=$f bs=1 seek=8 conv=notrunc", "rm $f; mkfifo $f"}) {
    InIndexDir(absl::StrCat("for f in *; do ", harm, "; done"));
    EXPECT_TRUE(IsRebuilt()) << harm;
    EXPECT_FALSE(IsRebuilt()) << harm;
  }
}

TEST_F(SavedIndex, FrameOfAnotherSizeThanItSaysIsAnError) {
  const VersionPtr version = (*shelf_.Open("a.hplog"))->version();
  shelf_.engine().store.Save(version->KeyOf("sizes:"),
                             EncodeSizes(std::vector<FrameSize>(log_.frame_offsets.size(), {100})));
  EXPECT_HAS(shelf_.Text("a.hplog"), "block 0: it does not decode to the expected 100 bytes");
}

TEST(IndexStore, UnusableFolderWarnsOnce) {
  Shelf shelf({.index_dir = "/dev/null/indexes", .saves_cheap_indexes = true});
  for (const char* name : {"a.zst", "b.zst"}) EXPECT_EQ(shelf.TextOf(name, ZstdFrame(name)), name);
  ASSERT_EQ(shelf.warnings().size(), 1);
  EXPECT_HAS(shelf.warnings()[0], "index_dir");
}

// What users have saved must stay readable: a change that fails this needs a new format version.
TEST(IndexStore, VersionOneKeepsItsLayoutOnDisk) {
  const std::string frame("\1\0\0\0\0\0\0\0\2\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0\4\0\0\0\0\0\0\0", 32);
  const std::string payload = std::string("\1\0\0\0d\1\0\0\0f", 10) + frame;
  EXPECT_EQ(EncodeLayout({{{1, 2, 3, 4}}, "d", "f"}), payload);
  EXPECT_EQ(EncodeSizes({{5, true}, {}}),
            std::string("\5\0\0\0\0\0\0\x40", 8) + std::string(8, '\xff'));
  const std::string file = IndexStore::Seal({9}, payload);
  EXPECT_EQ(file.substr(0, file.size() - 8),
            std::string("FRAMEFSI\1\0\0\0\x09", 13) + std::string(15, '\0') + payload);
}

TEST(IndexStore, PrunesByLastUseAndOnlyItsOwnFiles) {
  const TempFolder folder;
  WriteFile(folder / "notes.idx", std::string(kMiB, 'x'));
  IndexStore store(folder.path(), nullptr, 64 * kKiB);
  store.Save({0}, "payload");
  store.Save({1}, "payload");
  ASSERT_EQ(Shell("cd " + folder.path() + "; touch -d -2hours 00*; touch -d -1hour 01*").status, 0);
  EXPECT_TRUE(store.Load({0}));
  for (uint8_t i = 2; i < 16; ++i) store.Save({i}, "payload");
  EXPECT_TRUE(store.Load({0}));
  EXPECT_FALSE(store.Load({1}));
  EXPECT_EQ(Shell("ls " + folder.path() + " | wc -l").output, "16\n");
  EXPECT_EQ(ReadFile(folder / "notes.idx").size(), kMiB);
}

TEST(IndexStore, ConcurrentWritersNeverShowHalfAFile) {
  const TempFolder folder;
  std::vector<std::jthread> mounts;
  for (const char letter : {'a', 'b', 'c'}) {
    mounts.emplace_back([&, letter] {
      IndexStore store(folder.path(), nullptr);
      for (int i = 0; i < 100; ++i) {
        store.Save({1}, std::string(100'000, letter));
        EXPECT_EQ(store.Load({1}).value_or("").size(), 100'000);
      }
    });
  }
}

}  // namespace
}  // namespace framefs::test
