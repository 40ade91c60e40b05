#include "cache/source/identity.h"

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <random>

#include "tests/fixtures/fixtures.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(IsSameBytes, TakesAnyOneProofAndHashesOnlyAsALastResort) {
  const Identity now{.size = 10, .stamp = 1, .reader = 2};
  int hashes = 0;
  const auto holds = [&](const Identity& saved, const Identity& file) {
    return *IsSameBytes(saved, file, [&](uint64_t size) { return ++hashes, 100 + size; });
  };
  EXPECT_TRUE(holds({.size = 10, .stamp = 1, .hash = 5}, now));
  EXPECT_TRUE(holds({.size = 8, .hash = 5, .reader = 2}, now));
  EXPECT_FALSE(holds({.size = 11, .stamp = 1, .hash = 111}, now));
  EXPECT_FALSE(holds({.size = 10}, {.size = 10})) << "what is unknown on both sides proves nothing";
  EXPECT_EQ(hashes, 0);
  EXPECT_TRUE(holds({.size = 8, .stamp = 3, .hash = 108}, now));
  EXPECT_FALSE(holds({.size = 8, .stamp = 3, .hash = 110}, now));
}

TEST(HasSettled, NeedsAnOldCtimeAndAFilesystemThatWritesBack) {
  const auto changed = [](int64_t seconds_ago) {
    return FileStat{.changed = {std::time(nullptr) - seconds_ago}};
  };
  EXPECT_TRUE(HasSettled(changed(65), {}));
  EXPECT_FALSE(HasSettled(changed(55), {}));
  EXPECT_FALSE(HasSettled(changed(-3600), {})) << "the clock of its server may be ahead";
  EXPECT_FALSE(HasSettled(changed(65), {.is_in_memory = true}));
}

class HashAsRead : public testing::Test {
 protected:
  SourceSnapshotPtr Take() {
    Engine& engine = sources_.engine();
    return *SourceSnapshot::Take(
        std::make_shared<SourceInode>(engine.descriptors, "file", *engine.tree.Stat("file")),
        kUnlimited, SourceSnapshot::Hashing::kAsItIsRead, engine.stats);
  }
  void Overwrite(uint64_t offset, char byte) const {
    std::fstream(path_, std::ios::in | std::ios::out)
        .seekp(static_cast<std::streamoff>(offset))
        .put(byte);
  }
  bool IsStillThere(const SourceSnapshot& file) {
    return *file.page_hashes().AreStillIn(*Take(), OkStatus);
  }

  static constexpr WorkAllowance kUnlimited = WorkAllowance::Unlimited();
  TestSources sources_;
  const std::string path_ = sources_.folder() / "file";
  std::mt19937_64 random_{1};
};

TEST_F(HashAsRead, IsTheSameHoweverTheFileHasGrownAndBeenRead) {
  for (uint64_t round = 0; round < 20; ++round) {
    WriteFile(path_, RandomBytes(1 + random_() % 9000, round));
    SourceSnapshotPtr file = Take();
    for (int step = 0; step < 6; ++step) {
      for (int read = 0; read < 8; ++read) {
        const uint64_t offset = file->NextData(random_() % file->size());
        const uint64_t size = random_() % (file->size() - offset + 1) >> random_() % 12;
        ASSERT_EQ(*file->ReadString(offset, size), ReadFile(path_).substr(offset, size));
      }
      const uint64_t size = file->size();
      const uint64_t hash = *Take()->HashOfAll(kUnlimited);
      ASSERT_NE(hash, 0);
      if (random_() % 2 == 0) {
        ASSERT_EQ(*file->HashOfAll(kUnlimited), hash) << round;
      }
      if (random_() % 3 == 0) std::filesystem::resize_file(path_, size + random_() % (2 * kMiB));
      AppendToFile(path_, RandomBytes(1 + (random_() % kMiB >> random_() % 20), round));
      ASSERT_EQ(*Take()->HashOfStart(size, kUnlimited), hash) << round;
      ASSERT_TRUE(IsStillThere(*file)) << round;
      file = *file->TakeLonger();
    }
  }
}

TEST_F(HashAsRead, NoticesAChangeInAPageALastPageOrAHoleThatWasSeenButInNoOther) {
  constexpr uint64_t kSize = 3 * kMiB + 100;
  for (const auto& [offset, is_noticed] : {std::pair<uint64_t, bool>(70'001, true),
                                           {kSize - 1, true},
                                           {2 * kMiB, true},
                                           {300'000, false}}) {
    WriteFile(path_, std::string(500'000, 'a'));
    std::filesystem::resize_file(path_, kSize - 100);
    AppendToFile(path_, std::string(100, 'a'));
    const SourceSnapshotPtr file = Take();
    ASSERT_EQ(*file->ReadString(70'000, 1) + *file->ReadString(kSize - 5, 1), "aa");
    ASSERT_EQ(file->NextData(kMiB), 3 * kMiB);
    Overwrite(offset, 'b');
    EXPECT_EQ(IsStillThere(*file), !is_noticed) << offset;
  }
}

TEST_F(HashAsRead, ResultFromElsewhereCountsOnlyWithItsHash) {
  WriteFile(path_, RandomBytes(2 * kMiB, 1));
  const Identity saved{.size = 2 * kMiB, .hash = *Take()->HashOfAll(kUnlimited)};
  const SourceSnapshotPtr with_hash = Take();
  const SourceSnapshotPtr without_hash = Take();
  const SourceSnapshotPtr before_an_edit = Take();
  with_hash->page_hashes().Adopt(saved);
  before_an_edit->page_hashes().Adopt(saved);
  without_hash->page_hashes().Adopt({.size = saved.size});
  AppendToFile(path_, "more");
  EXPECT_TRUE(IsStillThere(*with_hash));
  EXPECT_FALSE(IsStillThere(*without_hash));
  EXPECT_EQ(*(*without_hash->TakeLonger())->HashOfAll(kUnlimited), 0);
  Overwrite(100'000, 'b');
  EXPECT_FALSE(IsStillThere(*before_an_edit));
}

}  // namespace
}  // namespace framefs::test
