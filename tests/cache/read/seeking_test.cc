// A seeded property: wherever one reads in a file of a codec's own tool, and whatever part of its
// index has been built or saved, the bytes are those that went into the tool.
#include <chrono>
#include <random>

#include "absl/strings/str_cat.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

struct Writer {
  const char* suffix;
  const char* command;  // from the file `data`
  bool has_checkpoints = true;
};

// Runs of periodic, random, zero and text data. Periods come back, as a codec may still hold one
// as a repeat offset. The text at the end is sure to get checkpoints.
std::string MixedRuns(uint64_t size, std::mt19937_64& random) {
  const std::array periods = {RandomBytes(1 + random() % 3000, random()),
                              RandomBytes(1 + random() % 100, random())};
  std::string data;
  while (data.size() < size) {
    const uint64_t length = 1 + random() % (random() % 3 == 0 ? 200 * kKiB : 4 * kMiB);
    switch (random() % 6) {
      case 0:
        data += TextLines(length, random());
        break;
      case 1:
        data.append(length, '\0');
        break;
      case 2:
      case 3:
        data += RandomBytes(length, random());
        break;
      default:
        data += Repeated(periods.at(random() % 4 / 3), length);
    }
  }
  return data.substr(0, size - random() % 1000) + TextLines(size / 3, random());
}

// Reads in the second half of the first `reach` bytes, and then the last of them.
void ReadAtRandom(TestSources& sources, const std::string& name, const std::string& data,
                  uint64_t reach, std::mt19937_64& random) {
  const SlicedContent content = *sources.ContentOf(name);
  ASSERT_EQ(content.size(), data.size());
  for (int i = 0; i < 6; ++i) {
    const uint64_t offset = i == 5 ? reach - 1 : reach - 1 - random() % (reach / 2);
    const uint64_t size = std::array<uint64_t, 3>{1, 4096, 1'500'000}.at(random() % 3);
    const StatusOr<std::string> read = sources.Read(content, offset, size);
    ASSERT_TRUE(read.ok()) << read.status();
    ASSERT_TRUE(SameBytes(*read, data.substr(offset, size))) << "at " << offset;
  }
}

class SeekingProperty : public testing::TestWithParam<Writer> {
 protected:
  void CheckOneFile(uint64_t seed) {
    SCOPED_TRACE(absl::StrCat("FRAMEFS_SEED=", seed));
    std::mt19937_64 random(seed);
    const Writer& writer = GetParam();
    const std::string data = MixedRuns(writer.has_checkpoints ? 15 * kMiB : 4 * kMiB, random);
    const std::string name = absl::StrCat("a.", writer.suffix);
    const TempFolder index_dir;
    TestSources sources({.cache_size = 4 * kMiB,
                         .threads = 2,
                         .index_dir = index_dir.path(),
                         .checkpoint_spacing = kMiB});
    sources.Put("data", data);
    const Ran written =
        Shell(absl::StrCat("cd ", sources.folder().path(), "; (", writer.command, ") >", name));
    ASSERT_EQ(written.status, 0) << written.output;

    // Each mount reads further, so it finds an index that covers only a part of the file.
    constexpr uint64_t kMounts = 6;
    uint64_t checkpoints_used = 0;
    for (uint64_t mount = 1; mount <= kMounts + 1; ++mount) {
      ASSERT_NO_FATAL_FAILURE(ReadAtRandom(
          sources, name, data, data.size() * std::min(mount, kMounts) / kMounts, random));
      checkpoints_used += sources.engine().stats.checkpoints_used.value();
      // Some mounts are killed before they save, and some lose their checkpoints.
      if (random() % 5 != 0) SaveAllStreamIndexes(sources.engine());
      sources.Restart();
      if (mount < kMounts && random() % 8 == 0)
        Shell("cd " + index_dir.path() + "; truncate -c -s -1000 $(ls -S | head -1) none");
    }
    EXPECT_BYTES(sources.Text(name), data);
    // The part before the last, so that no decoder is waiting there.
    EXPECT_TRUE(sources.Read(*sources.ContentOf(name), data.size() - 6 * kMiB / 2, 1).ok());
    checkpoints_used += sources.engine().stats.checkpoints_used.value();
    EXPECT_EQ(checkpoints_used > 0, writer.has_checkpoints);
  }
};

INSTANTIATE_TEST_SUITE_P(
    Streams, SeekingProperty,
    testing::Values(Writer{"zst", "zstd -c data"}, Writer{"zst", "zstd -c --no-check data"},
                    Writer{"zst", "zstd -c --no-check --fast=3 data"},
                    Writer{"zst", "cat data | zstd --no-check -1"},
                    Writer{"zst", "zstd -c --no-check -9 --zstd=wlog=20 data"},
                    Writer{"zst", "zstd -c -19 --zstd=wlog=18,slog=1,tlen=16,strat=7 data"},
                    Writer{"zst", "zstd -c --long=24 --no-content-size data", false},
                    Writer{"gz", "gzip -1 <data"}, Writer{"gz", "pigz -6 --rsyncable <data"},
                    Writer{"gz", "bgzip -l 1 <data", false},
                    Writer{"xz", "xz -0 -T2 --block-size=1MiB <data; head -c 8 /dev/zero", false},
                    Writer{"xz", "xz -T1 --x86 --lzma2=preset=0 <data", false},
                    Writer{"bz2", "bzip2 -1 <data", false}, Writer{"lz4", "lz4 -c -BD -B4 data"},
                    Writer{"lz4", "lz4 -c -BX -B5 --content-size --no-frame-crc data"},
                    Writer{"lz4", "lz4 -c -l data"}),
    [](const auto& row) { return absl::StrCat(row.param.suffix, row.index); });

// With FRAMEFS_CHURN_SECONDS, each writer goes on with further seeds for that long.
TEST_P(SeekingProperty, ReadsAreRightWithAnyPartOfTheIndex) {
  const auto deadline = std::chrono::steady_clock::now() +
                        std::chrono::seconds(NumberFromEnvironment("FRAMEFS_CHURN_SECONDS", 0));
  uint64_t seed = NumberFromEnvironment("FRAMEFS_SEED", 1);
  uint64_t files = 0;
  do {
    CheckOneFile(seed++);
    ++files;
  } while (!HasFailure() && std::chrono::steady_clock::now() < deadline);
  RecordProperty("files", absl::StrCat(files));
}

}  // namespace
}  // namespace framefs::test
