#include <fcntl.h>
#include <unistd.h>

#include "cache/base/posix.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Scale = MountTest;

// Label: memory
TEST_F(Scale, HundredThousandContainersUnderFewDescriptorsLevelOff) {
  constexpr int kHalf = 50'000;
  const std::string file = ZstdFrame("line\n");
  for (int i = 0; i < 2 * kHalf; ++i)
    WriteFile(InSource(absl::StrCat(i / kHalf, "/", i / 1000, "/", i, ".zst")), file);
  Mount("cache_size=1M", "src", "ulimit -n 256");
  const auto read_half = [&](const std::string& half) {
    EXPECT_EQ(Output("find mnt/" + half + " -type f -exec cat {} + | grep -cx line"),
              absl::StrCat(kHalf, "\n"));
    return DaemonStatus("VmRSS");
  };
  const uint64_t after_half = read_half("0");
  const uint64_t after_all = read_half("1");
  EXPECT_TRUE(after_all < after_half * 5 / 4) << after_half << " to " << after_all;
  EXPECT_EQ(Get("0/0/0"), "line\n");
}

TEST_F(Scale, MoreOpenFilesThanTheDaemonHasDescriptors) {
  for (int i = 0; i < 600; ++i) Put(absl::StrCat(i, ".zst"), ZstdFrame(std::to_string(i)));
  Mount("", "src", "ulimit -n 256");
  std::vector<Fd> files(600);
  for (size_t i = 0; i < files.size(); ++i)
    files[i] = Fd(open(InMount(std::to_string(i)).c_str(), O_RDONLY | O_CLOEXEC));
  for (size_t i = 0; i < files.size(); ++i) {
    std::string text(9, '\0');
    text.resize(ReadAt(files[i].get(), 0, AsMutableBytes(text)).value_or(0));
    EXPECT_EQ(text, std::to_string(i));
  }
}

}  // namespace
}  // namespace framefs::test
