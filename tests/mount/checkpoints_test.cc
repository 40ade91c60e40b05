// Checkpoints in the large frames of real tools, across remounts.
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class Checkpoints : public MountTest {
 protected:
  // How many MiB the mount decodes for ten reads that go backwards through mnt/a.
  uint64_t CostOfJumps() {
    const uint64_t before = Counted("bytes_decoded");
    Python(R"py(
fd, expected = os.open('mnt/a', os.O_RDONLY), open('data', 'rb').read()
for tenth in range(10, 0, -1):
    at = len(expected) * tenth // 10 - 4096
    assert os.pread(fd, 4096, at) == expected[at:at + 4096]
)py");
    return (Counted("bytes_decoded") - before) / kMiB;
  }

  static constexpr char kSmallCache[] = "cache_size=4M,direct_io";
};

// The noise has no sequences, so nothing in it shows that a decoder has the wrong repeat offsets.
TEST_F(Checkpoints, WrongGuessOfRepeatOffsetsGivesNoWrongByte) {
  const std::string record = RandomBytes(1000, 1);
  WriteFile(top_ / "data",
            Repeated(record, 18 * kMiB) + RandomBytes(5 * kMiB, 2) + Repeated(record, 17 * kMiB));
  Output("zstd -q --no-check data -o src/unchecked.zst; zstd -q data -o src/checked.zst");
  for (const char* const read : {"-i 21M -n 4K", "-i 23M -n 4K", "", ""}) {
    Mount();
    for (const char* const view : {"mnt/unchecked", "mnt/checked"})
      Output(absl::StrCat("cmp ", read, " data ", view));
    Unmount();
  }
}

TEST_F(Checkpoints, DeletedOrCutOnesComeBack) {
  WriteFile(top_ / "data", TextLines(48 * kMiB, 1));
  const std::string checkpoint_file = "idx/$(ls -S idx | head -1)";
  for (const char* const write : {"gzip -1 <data >src/a.gz", "zstd -1 <data >src/a.zst"}) {
    SCOPED_TRACE(write);
    Output(absl::StrCat("rm -f src/* idx/*; ", write, "; framefs index -o index_dir=idx src"));
    Mount(kSmallCache);
    const uint64_t usual = CostOfJumps();
    Output("rm " + checkpoint_file);
    EXPECT_GT(CostOfJumps(), usual);
    EXPECT_LE(CostOfJumps(), usual * 3 / 2);
    Unmount();

    for (const char* const harm : {"truncate -s 1000 ", "shred -x -n 1 "}) {
      Output(harm + checkpoint_file + "; framefs index -o index_dir=idx src");
      Mount(kSmallCache);
      EXPECT_LE(CostOfJumps(), usual * 3 / 2) << harm;
      Unmount();
    }
  }
}

TEST_F(Checkpoints, ThoseThatDidNotFitAreMadeOnceThereIsRoom) {
  WriteFile(top_ / "data", TextLines(48 * kMiB, 1));
  for (const char* const write : {"gzip -1 <data >src/a.gz", "zstd -1 <data >src/a.zst"}) {
    Output(absl::StrCat("rm -f src/* idx/*; ", write, "; for size in 64K 2G; do ",
                        "framefs index -o index_dir=idx,index_size=$size src; done"));
    Mount(kSmallCache);
    EXPECT_LT(CostOfJumps(), 100) << write;
    Unmount();
  }
}

TEST_F(Checkpoints, IndexMakesThoseOfACutFileAgain) {
  WriteFile(top_ / "data", TextLines(48 * kMiB, 1));
  const std::string index = "! framefs index -o index_dir=idx src 2>/dev/null";
  Output("gzip -1 <data | head -c -1000 >src/a.gz; truncate -s 47M data; " + index);
  Output("rm idx/$(ls -S idx | head -1); " + index);
  Mount(kSmallCache);
  EXPECT_LT(CostOfJumps(), 30);
}

}  // namespace
}  // namespace framefs::test
