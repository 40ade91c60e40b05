// A program that walks a tree gets attributes with its listings, and sees the same as without them.
#include <filesystem>

#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class Walks : public MountTest {
 protected:
  // Looks up so many files that the mount takes this thread for a walker, and then lists a folder.
  void ListAsWalker(const std::string& folder) {
    for (int i = 0; i < kWarmUps; ++i) StatOf(absl::StrCat("warm/", i));
    EXPECT_GT(std::distance(std::filesystem::directory_iterator(InMount(folder)), {}), 0);
  }
  void PutWarmUps() {
    for (int i = 0; i < kWarmUps; ++i) Put(absl::StrCat("warm/", i), "");
  }

  static constexpr int kWarmUps = 20;
};

TEST_F(Walks, OnlyAWalkersListingLooksAtViewsAndOnlyAtSmallOnes) {
  PutWarmUps();
  Put("d/large.zst", ZstdFrame(RandomBytes(kMiB, 1), {.content_size = false}));
  Put("d/small.zst", ZstdFrame("four", {.content_size = false}));
  Mount();
  Output("ls -R mnt");
  EXPECT_EQ(Counted("bytes_read"), 0);
  ListAsWalker("d");
  EXPECT_GT(Counted("bytes_read"), 0);
  EXPECT_LT(Counted("bytes_read"), kKiB);
  EXPECT_EQ(StatOf("d/small").st_size, 4);
  EXPECT_EQ(StatOf("d/large").st_size, kMiB);
}

TEST_F(Walks, ShowWhatSingleLookupsShow) {
  Output(R"(for d in a a/b c; do
              mkdir -p src/$d
              for i in $(seq 40); do seq $i >src/$d/$i; seq $i 99 | zstd -q >src/$d/z$i.zst; done
              ln -s z1.zst src/$d/link.zst; ln src/$d/1 src/$d/hard
            done
            tar --zstd -cf t.tar.zst -C src . && mv t.tar.zst src)");
  const std::string walk = "find mnt mnt/t.tar@/files ";
  Mount();
  const std::string walked = Output(walk + "-printf '%p %i %s %m %n\\n'");
  Output(walk + ">names");
  Unmount();
  Mount();
  EXPECT_BYTES(walked, Output("xargs stat -c '%n %i %s %a %h' <names"));
}

TEST_F(Walks, ChangeShowsAfterAListingWithAttributes) {
  PutWarmUps();
  Put("d/a.zst", ZstdFrame("old"));
  Put("d/gone", "x");
  Mount();
  ListAsWalker("d");
  Put("d/a.zst", ZstdFrame("longer"));
  Output("rm src/d/gone");
  EXPECT_EQ(Get("d/a"), "longer");
  EXPECT_TRUE(Eventually([&] { return !std::filesystem::exists(InMount("d/gone")); }));
}

}  // namespace
}  // namespace framefs::test
